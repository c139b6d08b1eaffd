import { readFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { ClaimcheckError, systemCode } from "../base/errors.js";
import { printable } from "../base/text.js";
import { decodeDocument } from "../base/unicode.js";
import { parseServerSettings, type ServerSettings, s3Settings, serverSettings } from "./settings.js";

export interface Flags {
  config?: string | undefined;
  dataDir?: string | undefined;
  host?: string | undefined;
  port?: string | undefined;
}

interface Entry {
  path: [string] | [string, string];
  value: unknown;
  source: string;
}

/** Flags override the environment, which overrides the file. */
export function loadSettings(flags: Flags, env: NodeJS.ProcessEnv): ServerSettings {
  const entries = [
    ...fromFile(flags.config ?? (env.CLAIMCHECK_CONFIG || undefined)),
    ...fromEnv(env),
    ...fromFlags(flags),
  ];
  const merged = new Map<string, unknown>();
  for (const { path, value } of entries) {
    const [key, inner] = path;
    merged.set(key, inner ? { ...(merged.get(key) as object), [inner]: value } : value);
  }
  const sourceOf = (path: string[]): string | undefined =>
    entries.findLast((entry) => entry.path.every((key, index) => key === path[index]))?.source;
  return parseServerSettings(Object.fromEntries(merged), sourceOf);
}

function fromFile(named: string | undefined): Entry[] {
  const source = named ?? "claimcheck.config.json";
  let settings: unknown;
  try {
    settings = parseJson(decodeDocument(readFileSync(source)));
  } catch (error) {
    if (named === undefined && systemCode(error) === "ENOENT") return [];
    throw invalid(`The configuration file ${source} cannot be read: ${(error as Error).message}`);
  }
  if (typeof settings !== "object" || settings === null || Array.isArray(settings)) {
    throw invalid(`The configuration file ${source} must hold a JSON object.`);
  }
  return Object.entries(settings).map(([key, value]) => {
    // Relative to the file, so that a command run from another folder, as by cron, opens the same store.
    const isFolder = key === "dataDir" && typeof value === "string" && value !== "";
    return { path: [key], value: isFolder ? resolve(dirname(source), value) : value, source };
  });
}

/** JSON.parse quotes the text around a mistake, which could be a key, so only the place is passed on. */
function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const position = /at position (\d+)/.exec((error as Error).message)?.[1];
    const place = position ? ` on line ${text.slice(0, Number(position)).split(/\r\n?|\n/).length}` : "";
    throw new Error(`it is not valid JSON${place}. Look for a comment, a missing quote or a stray comma.`);
  }
}

/** Read by the CLI itself, or set by Kubernetes for a Service named claimcheck. */
const notSettings = /^CLAIMCHECK_(CONFIG$|URL$|SERVICE_|PORT_\d)|^CLAIMCHECK_PORT=tcp:/;

function fromEnv(env: NodeJS.ProcessEnv): Entry[] {
  const paths: Entry["path"][] = [
    ...Object.keys(serverSettings.shape).map((key): [string] => [key]),
    ...Object.keys(s3Settings.shape).map((key): [string, string] => ["s3", key]),
  ];
  const known = new Map(paths.map((path) => [`CLAIMCHECK_${spell(path.join("_"), "_").toUpperCase()}`, path]));
  const entries: Entry[] = env.PORT ? [{ path: ["port"], value: env.PORT, source: "PORT" }] : [];
  // Sorted, so that CLAIMCHECK_S3 comes before the variables that override parts of it.
  for (const [source, text] of Object.entries(env).sort(([a], [b]) => (a < b ? -1 : 1))) {
    if (!source.startsWith("CLAIMCHECK_") || notSettings.test(source) || notSettings.test(`${source}=${text}`))
      continue;
    const path = known.get(source);
    if (!path) throw invalid(`The environment variable ${source} is not a setting.`);
    // An empty key is far more likely a secret that failed to arrive than a wish for open mode.
    if (!text && source !== "CLAIMCHECK_API_KEY") continue;
    try {
      const isJson = source === "CLAIMCHECK_POLICIES" || source === "CLAIMCHECK_S3";
      entries.push({ path, value: isJson ? parseJson(text ?? "") : text, source });
    } catch (error) {
      throw invalid(`The environment variable ${source} cannot be read: ${(error as Error).message}`);
    }
  }
  return entries;
}

function fromFlags(flags: Flags): Entry[] {
  return (["dataDir", "host", "port"] as const)
    .filter((key) => flags[key] !== undefined)
    .map((key) => ({ path: [key], value: flags[key], source: `--${spell(key, "-")}` }));
}

function spell(camelCase: string, separator: string): string {
  return camelCase.replace(/[A-Z]/g, (letter) => separator + letter.toLowerCase());
}

function invalid(message: string): ClaimcheckError {
  return new ClaimcheckError("INVALID_INPUT", printable(message));
}
