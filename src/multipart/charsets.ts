import { isUtf8 } from "node:buffer";
import { decodeUnicode, detectUnicode } from "../base/unicode.js";

/** Returns undefined for bytes that are not valid in the charset. */
export type Decoder = (bytes: Buffer) => string | undefined;

/** Names that Java, Python and Windows use, and https://encoding.spec.whatwg.org/#names-and-labels lacks. */
const aliases = new Map([
  ["cp932", "shift_jis"],
  ["cp936", "gbk"],
  ["ms936", "gbk"],
  ["cp949", "euc-kr"],
  ["ms949", "euc-kr"],
  ["cp950", "big5"],
  ["ms950", "big5"],
  ["cp874", "windows-874"],
  ["latin-1", "latin1"],
  ["utf_8", "utf-8"],
  ["utf-8-sig", "utf-8"],
]);

/** Undefined for an unknown charset. */
export function decoderFor(charset: string): Decoder | undefined {
  const lowerCase = charset.trim().toLowerCase();
  const label = aliases.get(lowerCase) ?? lowerCase;
  if (label === "utf-8" || label === "utf8") return decodeUtf8;
  // ASCII is the default label of several libraries, whatever bytes they are given.
  if (label === "us-ascii" || label === "ascii") return decodeUnlabelled;
  const wide = /^utf-?(16|32)-?([bl]e)?$/.exec(label);
  if (wide) return (bytes) => decodeWide(bytes, wide[1] === "16" ? "16" : "32", wide[2]);
  try {
    const { encoding } = new TextDecoder(label);
    return (bytes) => decodeLegacy(bytes, encoding);
  } catch {
    return undefined;
  }
}

export function decodeUtf8(bytes: Buffer): string | undefined {
  return isUtf8(bytes) ? bytes.toString() : undefined;
}

/** Legacy text is rarely valid UTF-8 by accident, and every byte is valid Windows-1252. */
export function decodeUnlabelled(bytes: Buffer): string {
  return decodeUtf8(bytes) ?? decodeWhole(new TextDecoder("windows-1252"), bytes);
}

/** A bare "utf-16" is big-endian in Java and little-endian in .NET, so the bytes decide. */
function decodeWide(bytes: Buffer, bits: "16" | "32", order: string | undefined): string | undefined {
  const bigEndian = (order ?? detectUnicode(bytes).encoding).endsWith("be");
  return decodeUnicode(bytes, `utf-${bits}${bigEndian ? "be" : "le"}`);
}

function decodeLegacy(bytes: Buffer, encoding: string): string | undefined {
  try {
    return decodeWhole(new TextDecoder(encoding, { fatal: true }), bytes);
  } catch {
    return undefined;
  }
}

/**
 * Unless it is streaming, Node's decoder reads Windows-1252 as ISO-8859-1, and "€" becomes a control character.
 * https://github.com/nodejs/node/issues/56542
 */
function decodeWhole(decoder: TextDecoder, bytes: Buffer): string {
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}
