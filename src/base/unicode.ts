import { isUtf8 } from "node:buffer";

export type UnicodeEncoding = "utf-8" | "utf-16le" | "utf-16be" | "utf-32le" | "utf-32be";

/** Reads a JSON document in UTF-8, UTF-16 or UTF-32, and removes its byte-order mark if it has one. */
export function decodeDocument(bytes: Buffer): string {
  const { encoding, markLength } = detectUnicode(bytes);
  const text = decodeUnicode(bytes.subarray(markLength), encoding);
  if (text === undefined) throw new Error(`The text is not valid ${encoding.toUpperCase()}.`);
  return text;
}

/**
 * Without a mark this relies on the first character being ASCII, as it is in JSON: the zero bytes around it give the
 * width and the byte order. https://www.rfc-editor.org/rfc/rfc4627#section-3
 */
export function detectUnicode(bytes: Buffer): { encoding: UnicodeEncoding; markLength: number } {
  const [a, b, c, d] = [bytes[0], bytes[1], bytes[2], bytes[3]];
  if (a === 0xef && b === 0xbb && c === 0xbf) return { encoding: "utf-8", markLength: 3 };
  if (a === 0xff && b === 0xfe && c === 0 && d === 0) return { encoding: "utf-32le", markLength: 4 };
  if (a === 0 && b === 0 && c === 0xfe && d === 0xff) return { encoding: "utf-32be", markLength: 4 };
  if (a === 0xff && b === 0xfe) return { encoding: "utf-16le", markLength: 2 };
  if (a === 0xfe && b === 0xff) return { encoding: "utf-16be", markLength: 2 };
  if (a === 0) return { encoding: b === 0 ? "utf-32be" : "utf-16be", markLength: 0 };
  if (b === 0) return { encoding: c === 0 && d === 0 ? "utf-32le" : "utf-16le", markLength: 0 };
  return { encoding: "utf-8", markLength: 0 };
}

/** Undefined for bytes that are not valid in the encoding. */
export function decodeUnicode(bytes: Buffer, encoding: UnicodeEncoding): string | undefined {
  if (encoding === "utf-8") return isUtf8(bytes) ? bytes.toString() : undefined;
  const bigEndian = encoding.endsWith("be");
  return encoding.startsWith("utf-16") ? decodeUtf16(bytes, bigEndian) : decodeUtf32(bytes, bigEndian);
}

function decodeUtf16(bytes: Buffer, bigEndian: boolean): string | undefined {
  if (bytes.length % 2 !== 0) return undefined;
  const text = (bigEndian ? Buffer.from(bytes).swap16() : bytes).toString("utf16le");
  return /\p{Cs}/u.test(text) ? undefined : text;
}

function decodeUtf32(bytes: Buffer, bigEndian: boolean): string | undefined {
  if (bytes.length % 4 !== 0) return undefined;
  let text = "";
  for (let at = 0; at < bytes.length; at += 4) {
    const code = bigEndian ? bytes.readUInt32BE(at) : bytes.readUInt32LE(at);
    if (code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff)) return undefined;
    text += String.fromCodePoint(code);
  }
  return text;
}

export function parsesAsJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
