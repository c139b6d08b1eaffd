import { z } from "zod";
import { ClaimcheckError } from "../base/errors.js";
import { cron } from "../base/packaged-cron.js";
import { printable } from "../base/text.js";
import type { Policy } from "../uploads/policy.js";
import { declaredPolicies, toPolicies, ttl } from "./policies.js";
import { boolean, duration, integer, list, size, socketAddress } from "./values.js";
import { imageProcesses, maxImageMemory, maxImagePixels, variants } from "./variants.js";

const text = z.string({ error: "must be text" }).min(1, "must not be empty");

// No message here repeats its value: keys and database URLs are secrets.
const apiKey = z
  .string()
  .min(32, "must be at least 32 characters long. Make one with: openssl rand -hex 32")
  .regex(/^[\x21-\x2b\x2d-\x7e]*$/, "must be printable ASCII without spaces or commas");

const keys = list(apiKey)
  .refine((keys) => keys.length > 0, "must not be an empty list")
  .default([]);

const httpUrl = /^https?:\/\/[^\s/?#@]+(\/[^\s?#]*)?$/i;

const origin = z
  .string()
  .refine((value) => value === "*" || (/^[a-z][\w+.-]*:\/\/[^\s/?#@*]+\/?$/i.test(value) && URL.canParse(value)), {
    error: 'must be an origin with no path, such as "https://app.example.com", or "*"',
  })
  .transform((value) => (httpUrl.test(value) ? new URL(value).origin : value.replace(/\/$/, "")));

export const s3Settings = z.strictObject({
  bucket: text,
  endpoint: text.regex(httpUrl, "must be an http or https URL").optional(),
  region: text.optional(),
  prefix: z.string().optional(),
  forcePathStyle: boolean.optional(),
  redirectDownloads: boolean.optional(),
  accessKeyId: text.optional(),
  secretAccessKey: text.optional(),
});

const librarySettings = z.strictObject({
  dataDir: text.default("./data"),
  publicUrl: text
    .refine((value) => (httpUrl.test(value) && URL.canParse(value)) || /^\/(?!\/)[^\s?#]*$/.test(value), {
      error: 'must be a URL such as "https://files.example.com", or a path such as "/files"',
    })
    .transform((value) => value.replace(/\/+$/, ""))
    .optional(),
  basePath: z
    .string()
    .regex(/^(\/(?!\.\.?(\/|$))[\w.~@!$&'()+,;=-]+)*\/?$/, 'must be a path of plain ASCII segments, such as "/files"')
    .transform((value) => value.replace(/\/$/, ""))
    .default(""),
  permanentLinkMaxAge: duration("0s", "3650d").prefault("1d"),
  ttl: ttl.prefault("24h"),
  keepDeleted: ttl.optional(),
  janitorSchedule: text
    .refine((value) => cron.validate(value), 'must be a cron expression of five or six fields, such as "*/5 * * * *"')
    .default("*/5 * * * *"),
  maxFileSize: size().prefault("1GiB"),
  maxRequestSize: size().prefault("4GiB"),
  maxFiles: integer(1, 1000).default(100),
  idleTimeout: duration("1ms", "24d").prefault("60s"),
  apiKey: keys,
  metricsKey: keys,
  corsOrigins: list(origin).default([]),
  maxPendingBytesPerOwner: size().prefault("4GiB"),
  maxPendingFilesPerOwner: integer(1, 1_000_000).default(1000),
  minFreeDisk: size(0).prefault("256MiB"),
  databaseUrl: text.regex(/^postgres(ql)?:\/\//, "must be a postgres:// URL").optional(),
  s3: s3Settings
    .refine(
      (s3) => !s3.accessKeyId === !s3.secretAccessKey,
      "needs accessKeyId and secretAccessKey together, or neither",
    )
    .optional(),
  clamd: socketAddress.optional(),
  inspectUrl: text
    .refine((value) => httpUrl.test(value.replace(/\?\S*$/, "")) && URL.canParse(value), {
      error: "must be an http or https URL with no user or password in it",
    })
    .optional(),
  inspectKey: text.regex(/^[\x21-\x7e]*$/, "must be printable ASCII without spaces").optional(),
  inspectContent: boolean.default(false),
  inspectTimeout: duration("1ms", "1h").prefault("30s"),
  variants,
  maxImagePixels,
  imageProcesses,
  maxImageMemory,
  policies: declaredPolicies.default({}),
});

export const serverSettings = librarySettings.extend({
  host: text.default("127.0.0.1"),
  port: integer(0, 65_535).default(4000),
  shutdownTimeout: duration("0s", "24d").prefault("30s"),
  logLevel: z.enum(["debug", "info", "warn", "error", "silent"]).default("info"),
});

type WithPolicies<Parsed> = Omit<Parsed, "policies"> & { policies: Map<string, Policy> };

/** Checked, with defaults filled in, sizes in bytes and durations in milliseconds. */
export type Settings = WithPolicies<z.output<typeof librarySettings>>;
export type ServerSettings = WithPolicies<z.output<typeof serverSettings>>;
export type S3Settings = z.output<typeof s3Settings>;

/** Says where the setting at this path came from. */
type SourceOf = (path: string[]) => string | undefined;

export function parseSettings(input: unknown): Settings {
  return parse(librarySettings, input, () => undefined);
}

export function parseServerSettings(input: unknown, sourceOf: SourceOf = () => undefined): ServerSettings {
  return parse(serverSettings, input, sourceOf);
}

function parse<Parsed extends z.output<typeof librarySettings>>(
  schema: z.ZodType<Parsed>,
  input: unknown,
  sourceOf: SourceOf,
): WithPolicies<Parsed> {
  const { success, data, error } = schema.superRefine(checkTogether).safeParse(input, { error: wording });
  if (success) return { ...data, policies: toPolicies(data.policies, data) };
  const problems = error.issues.flatMap((issue) => {
    const paths = issue.code === "unrecognized_keys" ? issue.keys.map((key) => [...issue.path, key]) : [issue.path];
    return paths.map((path) => {
      const source = sourceOf(path.map(String));
      return printable(`The setting ${path.join(".")}${source ? ` (from ${source})` : ""} ${issue.message}.`);
    });
  });
  throw new ClaimcheckError("INVALID_INPUT", problems.join("\n"));
}

function checkTogether(settings: z.output<typeof librarySettings>, context: z.RefinementCtx): void {
  const refuse = (key: string, message: string): void => context.addIssue({ code: "custom", path: [key], message });
  for (const key of ["inspectKey", "inspectContent"] as const) {
    if (settings[key] && !settings.inspectUrl)
      refuse(key, "needs inspectUrl, without which no file is shown to a hook");
  }
  if (settings.metricsKey.some((key) => settings.apiKey.includes(key))) refuse("metricsKey", "must not be an apiKey");
}

function wording(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === "unrecognized_keys") return "is unknown";
  if (issue.code === "invalid_value") return `must be one of ${issue.values.join(", ")}`;
  if (issue.code === "invalid_type")
    return `must be of type ${issue.expected === "record" ? "object" : issue.expected}`;
  return undefined;
}
