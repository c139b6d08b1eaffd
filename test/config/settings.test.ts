import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { loadSettings } from "../../src/config/load.js";
import { parseServerSettings } from "../../src/config/settings.js";
import { apiKey, scratch } from "../support/service.js";

function fileWith(content) {
  const config = join(scratch(), "settings.json");
  writeFileSync(config, typeof content === "string" || Buffer.isBuffer(content) ? content : JSON.stringify(content));
  return config;
}

test("the defaults", () => {
  expect(parseServerSettings({})).toEqual({
    host: "127.0.0.1",
    port: 4000,
    dataDir: "./data",
    basePath: "",
    permanentLinkMaxAge: 86_400_000,
    maxImagePixels: 70_000_000,
    imageProcesses: expect.any(Number),
    variants: new Map([["thumbnail", expect.objectContaining({ width: 256, height: 256, fit: "inside" })]]),
    ttl: 86_400_000,
    janitorSchedule: "*/5 * * * *",
    maxFileSize: 2 ** 30,
    maxRequestSize: 2 ** 32,
    maxFiles: 100,
    idleTimeout: 60_000,
    apiKey: [],
    metricsKey: [],
    inspectContent: false,
    inspectTimeout: 30_000,
    corsOrigins: [],
    maxPendingBytesPerOwner: 2 ** 32,
    maxPendingFilesPerOwner: 1000,
    minFreeDisk: 2 ** 28,
    shutdownTimeout: 30_000,
    logLevel: "info",
    policies: new Map([
      ["default", { name: "default", ttl: 86_400_000, public: false, unknownFields: "ignore", fields: null }],
    ]),
  });
});

test.each([
  ["maxFileSize", "8MB", 8_000_000],
  ["maxFileSize", "8MiB", 8_388_608],
  ["maxFileSize", " 1.5 kib ", 1536],
  ["maxFileSize", 500, 500],
  ["maxFileSize", "500", 500],
  ["ttl", "90s", 90_000],
  ["ttl", "1.5 H", 5_400_000],
  ["ttl", "7d", 604_800_000],
  ["keepDeleted", "30d", 2_592_000_000],
  ["clamd", "tcp://clam-av.internal:3310", { host: "clam-av.internal", port: 3310 }],
  ["clamd", "tcp://[::1]:3310/", { host: "::1", port: 3310 }],
  ["clamd", "/run/clamav/clamd.ctl", { path: "/run/clamav/clamd.ctl" }],
  ["clamd", "./clamd.sock", { path: "./clamd.sock" }],
  ["inspectUrl", "https://app.example.com?hook=1", "https://app.example.com?hook=1"],
])("%s reads %j", (key, value, expected) => {
  expect(parseServerSettings({ [key]: value })[key]).toEqual(expected);
});

const withField = (field) => ({ policies: { p: { fields: { f: field } } } });

test.each([
  [{ maxFileSize: "8M" }, "maxFileSize must be a size"],
  [{ maxFileSize: "1,5MB" }, "maxFileSize must be a size"],
  [{ maxFileSize: 0 }, "maxFileSize must be a size above zero"],
  [{ ttl: 3600 }, "ttl must be a duration"],
  [{ ttl: "0s" }, "ttl must be a duration"],
  [{ idleTimeout: "30d" }, "idleTimeout must be a duration"],
  [{ basePath: "files" }, "basePath must be a path"],
  [{ basePath: "/files/../x" }, "basePath must be a path"],
  [{ maxFiles: 1001 }, "maxFiles must be a whole number from 1 to 1000"],
  [
    withField({ kind: "file", minWidth: 9, maxWidth: 8 }),
    "policies.p.fields.f.minWidth must not be more than maxWidth",
  ],
  [withField({ kind: "text", maxHeight: 8 }), "policies.p.fields.f.maxHeight is for file fields only"],
  [{ port: 70_000 }, "port must be a whole number"],
  [{ janitorSchedule: "hourly" }, "janitorSchedule must be a cron expression"],
  [{ janitorSchedule: "0 0 31 2 *" }, "janitorSchedule must be a cron expression"],
  [{ apiKey: "short" }, "at least 32 characters"],
  [{ apiKey: [] }, "apiKey must not be an empty list"],
  [{ corsOrigins: ["https://example.com/app"] }, "corsOrigins.0 must be an origin"],
  [{ publicUrl: "example.com" }, "publicUrl must be a URL"],
  ...["clamav", "clamav:3310", "tcp://clamav", "tcp://clamav:0", "tcp://clamav:70000", "http://clamav:3310"].map(
    (clamd) => [{ clamd }, 'clamd must be "tcp://HOST:PORT" or the path of a socket'],
  ),
  [{ inspectUrl: "example.com/hook" }, "inspectUrl must be an http or https URL"],
  [{ inspectKey: "key" }, "inspectKey needs inspectUrl"],
  [{ inspectContent: true }, "inspectContent needs inspectUrl"],
  [{ inspectUrl: "http://localhost", inspectKey: "a\nb" }, "inspectKey must be printable ASCII"],
  [{ metricsKey: "short" }, "at least 32 characters"],
  [{ apiKey: [apiKey], metricsKey: apiKey }, "metricsKey must not be an apiKey"],
  [{ s3: { region: "r" } }, "s3.bucket must be text"],
  [{ maxFileSise: 1 }, "maxFileSise is unknown"],
  [withField({ kind: "file", max: 1 }), "policies.p.fields.f.max is unknown"],
  [withField({ kind: "image" }), "policies.p.fields.f.kind must be one of file, text, json"],
  [withField({ kind: "file", accept: ["png"] }), 'policies.p.fields.f.accept.0 "png" is no media type'],
  [withField({ kind: "text" }), "must declare at least one file field"],
])("%j stops the start", (settings, message) => {
  expect(() => parseServerSettings(settings)).toThrow(message);
});

test("flags override the environment, which overrides the file", () => {
  const config = fileWith({ port: 1, ttl: "1s", maxFiles: 1, dataDir: "store", s3: { bucket: "a", region: "r" } });
  const env = {
    PORT: "2",
    CLAIMCHECK_TTL: "2s",
    CLAIMCHECK_S3_BUCKET: "b",
    CLAIMCHECK_API_KEY: `${apiKey}, ${apiKey}2`,
  };
  expect(loadSettings({ config }, env)).toMatchObject({
    port: 2,
    ttl: 2000,
    maxFiles: 1,
    dataDir: join(dirname(config), "store"),
    s3: { bucket: "b", region: "r" },
    apiKey: [apiKey, `${apiKey}2`],
  });
  expect(loadSettings({ config }, { ...env, CLAIMCHECK_PORT: "3" }).port).toBe(3);
  expect(loadSettings({ config, port: "4" }, { ...env, CLAIMCHECK_PORT: "3" }).port).toBe(4);
});

test.each([
  [{}, { CLAIMCHECK_TTL: "soon" }, "ttl (from CLAIMCHECK_TTL)"],
  [{}, { CLAIMCHECK_APIKEY: apiKey }, "CLAIMCHECK_APIKEY is not a setting"],
  [{}, { CLAIMCHECK_API_KEY: "" }, "(from CLAIMCHECK_API_KEY) must be at least 32"],
  [{}, { CLAIMCHECK_POLICIES: "{" }, "CLAIMCHECK_POLICIES cannot be read"],
  [{ port: "http" }, {}, "port (from --port)"],
  [{ config: "absent.json" }, {}, "absent.json cannot be read"],
])("%j with %j names the source of the mistake", (flags, env, message) => {
  expect(() => loadSettings(flags, env)).toThrow(message);
});

test("the variables that Kubernetes sets for a Service named claimcheck are no settings", () => {
  const env = { CLAIMCHECK_SERVICE_HOST: "x", CLAIMCHECK_PORT: "tcp://x:80", CLAIMCHECK_PORT_80_TCP: "tcp://x:80" };
  expect(loadSettings({}, env).port).toBe(4000);
});

test("no message repeats a secret", () => {
  for (const content of [
    '{"apiKey": hunter2}',
    { apiKey: "hunter2" },
    { databaseUrl: "mysql://u:hunter2@x" },
    { inspectUrl: "http://u:hunter2@x" },
  ]) {
    expect(() => loadSettings({ config: fileWith(content) }, {})).toThrow(/^(?!.*hunter2)/s);
  }
});

test("every secret can come from a file", () => {
  const env = {
    CLAIMCHECK_API_KEY_FILE: fileWith(`${apiKey}\r\n${apiKey}2\r\n\r\n`),
    CLAIMCHECK_API_KEY: "",
    CLAIMCHECK_METRICS_KEY_FILE: fileWith(Buffer.from(`\ufeff${apiKey}3\r\n`, "utf16le")),
    CLAIMCHECK_INSPECT_URL_FILE: fileWith("http://localhost/hook?token=1\n"),
    CLAIMCHECK_INSPECT_KEY_FILE: fileWith("\ufeffhook\n"),
    CLAIMCHECK_DATABASE_URL_FILE: fileWith("postgres://u:p@localhost/db\n"),
    CLAIMCHECK_S3_ACCESS_KEY_ID_FILE: fileWith("id"),
    CLAIMCHECK_S3_SECRET_ACCESS_KEY_FILE: fileWith("secret\n"),
    CLAIMCHECK_S3_FILE: fileWith({ bucket: "b", accessKeyId: "overridden" }),
  };
  expect(loadSettings({}, env)).toMatchObject({
    apiKey: [apiKey, `${apiKey}2`],
    metricsKey: [`${apiKey}3`],
    inspectUrl: "http://localhost/hook?token=1",
    inspectKey: "hook",
    databaseUrl: "postgres://u:p@localhost/db",
    s3: { bucket: "b", accessKeyId: "id", secretAccessKey: "secret" },
  });
});

test("a secret that did not arrive stops the start, and is not repeated", () => {
  const refuses = (env, message) => {
    expect(() => loadSettings({}, env)).toThrow(message);
    expect(() => loadSettings({}, env)).toThrow(/^(?!.*hunter2)/s);
  };
  refuses({ CLAIMCHECK_API_KEY_FILE: "hunter2" }, /CLAIMCHECK_API_KEY_FILE cannot be read.*ENOENT/);
  refuses({ CLAIMCHECK_API_KEY_FILE: scratch() }, "EISDIR");
  refuses({ CLAIMCHECK_API_KEY_FILE: "" }, "(from CLAIMCHECK_API_KEY_FILE) must be at least 32");
  refuses({ CLAIMCHECK_API_KEY_FILE: fileWith("hunter2") }, "(from CLAIMCHECK_API_KEY_FILE) must be at least 32");
  refuses({ CLAIMCHECK_DATABASE_URL_FILE: fileWith(" \n") }, "its file is empty");
  refuses({ CLAIMCHECK_API_KEY_FILE: fileWith(apiKey), CLAIMCHECK_API_KEY: "hunter2" }, "are both set");
});

const text = '{\r\n"policies": {"größe": {"ttl": "1s"}}\r\n}';
test.each([
  ["UTF-8 with a mark", Buffer.from(`\ufeff${text}`)],
  ["UTF-16LE with a mark", Buffer.from(`\ufeff${text}`, "utf16le")],
  ["UTF-16BE without one", Buffer.from(text, "utf16le").swap16()],
])("a file in %s is read", (_, bytes) => {
  expect(loadSettings({ config: fileWith(bytes) }, {}).policies.get("größe").ttl).toBe(1000);
});
