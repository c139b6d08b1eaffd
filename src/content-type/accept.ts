import { isCarriedBy } from "./carriers.js";
import { baseTypeOfExtension, typeOfExtension } from "./known-types.js";
import { canonical, detectableTypes } from "./names.js";

const SVG = "image/svg+xml";

/** Narrower types that whoever asks for the wider one also means. */
const narrowerTypes: Record<string, readonly string[]> = {
  "application/json": ["application/geo+json"],
  "application/ogg": ["audio/ogg", "video/ogg"],
  "audio/matroska": ["audio/webm"],
  "audio/mp4": ["audio/3gpp"],
  "image/heic": ["image/heic-sequence"],
  "image/heif": ["image/heic", "image/heic-sequence", "image/heif-sequence"],
  "video/matroska": ["video/webm"],
  // These were registered under application/.
  "font/*": ["application/vnd.ms-fontobject"],
  "video/*": ["application/mxf", "application/vnd.rn-realmedia"],
};

/** Further types that files rightly carry these extensions for, and that pass under any name. */
const alsoUnderExtension: Record<string, readonly string[]> = {
  ".heic": ["image/heif"],
  ".mp4": ["audio/mp4"],
  ".ogg": ["video/ogg", "application/ogg"],
  ".webm": ["audio/webm"],
};

/** Whether `pattern` is a type, a wildcard or an extension that some file could match. */
export function isAcceptPattern(pattern: string): boolean {
  if (pattern.includes(";")) return false;
  const wanted = canonical(pattern);
  return [...detectableTypes].some((type) => matches(wanted, type, wanted));
}

/** Undefined when the file is accepted; otherwise a clause that follows its name in a sentence. */
export function whyNotAccepted(accept: readonly string[], contentType: string, filename: string): string | undefined {
  const type = canonical(contentType);
  const patterns = accept.map(canonical);
  const name = filename.toLowerCase();
  if (accept.length === 0 || patterns.some((pattern) => matches(pattern, type, name))) return undefined;

  const list = accept.length === 1 ? `${accept[0]} is` : `${accept.slice(0, -1).join(", ")} and ${accept.at(-1)} are`;
  const refusal = `is ${type}, but only ${list} accepted`;
  if (type !== SVG || !patterns.includes("image/*")) return refusal;
  return `${refusal}: SVG can carry script, so it must be listed by name, as ${SVG}`;
}

function matches(pattern: string, type: string, filename: string): boolean {
  if (pattern === "*/*") return true;
  if (pattern.endsWith("/*") && type.startsWith(pattern.slice(0, -1))) return type !== SVG;
  if (!pattern.startsWith(".")) return covers(pattern, type);

  const wanted = pattern.slice(1);
  const ownType = typeOfExtension.get(wanted);
  if (ownType && (covers(ownType, type) || alsoUnderExtension[pattern]?.includes(type))) return true;
  // The bytes cannot tell a .log from other text, so here the name must agree as well.
  return filename.endsWith(pattern) && (baseTypeOfExtension.get(wanted) === type || isCarriedBy(wanted, type));
}

function covers(wanted: string, type: string): boolean {
  return wanted === type || (Object.hasOwn(narrowerTypes, wanted) && (narrowerTypes[wanted]?.includes(type) ?? false));
}
