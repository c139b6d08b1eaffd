import { isUtf8 } from "node:buffer";
import { readFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { ClaimcheckError, systemCode } from "../base/errors.js";
import { printable } from "../base/text.js";
import { decodeDocument, detectUnicode, parsesAsJson } from "../base/unicode.js";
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
    settings = parseJson(decode(readFileSync(source)));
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

/** A file that was saved in a legacy encoding is refused with the line of its first byte that is not UTF-8. */
function decode(bytes: Buffer): string {
  const isBad = (line: string): boolean => !isUtf8(Buffer.from(line, "latin1"));
  const line =
    bytes
      .toString("latin1")
      .split(/\r\n?|\n/)
      .findIndex(isBad) + 1;
  if (line === 0 || detectUnicode(bytes).encoding !== "utf-8") return decodeDocument(bytes);
  throw new Error(`it is not valid UTF-8 on line ${line}. Save it as UTF-8.`);
}

/** JSON.parse quotes the text around a mistake, which could be a key, so only the place is passed on. */
function parseJson(text: string): unknown {
  if (text.trim() === "") throw new Error("it is empty. Write {} for no settings.");
  if (parsesAsJson(text)) return JSON.parse(text);
  const advice = goesWrong(text)
    ? "a comment, a missing quote or a stray comma"
    : "a bracket or quote that is not closed";
  throw new Error(`it is not valid JSON on line ${lineOfMistake(text)}. Look for ${advice}.`);
}

/** Node gives no position for some mistakes, so this looks for the first line that no ending could mend. */
function lineOfMistake(text: string): number {
  const lines = text.replace(/[ \t\r\n]+$/, "").split(/\r\n?|\n/);
  let [first, last] = [1, lines.length];
  while (first < last) {
    const middle = Math.floor((first + last) / 2);
    if (goesWrong(`${lines.slice(0, middle).join("\n")}\n`)) last = middle;
    else first = middle + 1;
  }
  return first;
}

/** False for JSON that is whole, or only stops short. */
function goesWrong(text: string): boolean {
  try {
    JSON.parse(text);
    return false;
  } catch (error) {
    const { message } = error as Error;
    const position = / JSON at position (\d+)(?: \(.*\))?$/.exec(message)?.[1];
    return position ? Number(position) < text.length : !message.startsWith("Unexpected end");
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
  for (const [source, text] of Object.entries(env)) {
    if (!source.startsWith("CLAIMCHECK_") || notSettings.test(source) || notSettings.test(`${source}=${text}`))
      continue;
    const name = source.replace(/_FILE$/, "");
    const path = known.get(name);
    if (!path) throw invalid(`The environment variable ${source} is not a setting.`);
    // An empty key is far more likely a secret that failed to arrive than a wish for open mode.
    if (!text && name !== "CLAIMCHECK_API_KEY") continue;
    const value = readVariable(name, env) ?? "";
    const isJson = /^CLAIMCHECK_(POLICIES|S3|VARIANTS)$/.test(name);
    entries.push({ path, value: isJson ? reading(source, () => parseJson(value)) : value, source });
  }
  // CLAIMCHECK_S3 comes before the variables that override parts of it.
  return entries.sort((a, b) => a.path.length - b.path.length);
}

/** The variable's value, or else the text of the file that NAME_FILE names. */
function readVariable(name: string, env: NodeJS.ProcessEnv): string | undefined {
  const file = env[`${name}_FILE`];
  if (!file) return env[name];
  if (env[name]) throw invalid(`The environment variables ${name} and ${name}_FILE are both set. Keep one.`);
  return reading(`${name}_FILE`, () => {
    const text = readSecret(file).trim();
    if (text === "") throw new Error("its file is empty.");
    return text;
  });
}

/** Node's own message would repeat the path, which is the secret itself if that was put in the wrong variable. */
function readSecret(file: string): string {
  try {
    return decode(readFileSync(file));
  } catch (error) {
    const code = systemCode(error);
    throw code ? new Error(`it must be the path of a file that this user can read (${code}).`) : error;
  }
}

function reading<Value>(source: string, read: () => Value): Value {
  try {
    return read();
  } catch (error) {
    throw invalid(`The environment variable ${source} cannot be read: ${(error as Error).message}`);
  }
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
