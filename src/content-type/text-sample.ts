// biome-ignore-all lint/suspicious/noControlCharactersInRegex: control characters are what tells binary from text
import { detectUnicode, type UnicodeEncoding } from "../base/unicode.js";

// Every control character but tab, the line ends, form feed and escape (colours in logs, and ISO-2022).
// https://mimesniff.spec.whatwg.org/#binary-data-byte
const controls = /[\x00-\x08\x0b\x0e-\x1a\x1c-\x1f]/g;

/**
 * The start of a text file as a string without its byte-order mark, or undefined if the bytes are not text.
 * UTF-8 and the legacy code pages are all read as Latin-1: they agree on ASCII, and the rules look at nothing else.
 */
export function decodeText(bytes: Buffer): string | undefined {
  const text = decode(bytes);
  return text === undefined || text.includes("\0") || hasManyControls(text) ? undefined : text;
}

/** The encoding that a byte-order mark shows, or the zero bytes of UTF-16. */
export function unicodeEncoding(bytes: Buffer): { encoding: UnicodeEncoding; markLength: number } | undefined {
  const marked = detectUnicode(bytes);
  if (marked.markLength > 0) return marked;
  if (isUnmarkedUtf16(bytes, 0)) return { encoding: "utf-16le", markLength: 0 };
  return isUnmarkedUtf16(bytes, 1) ? { encoding: "utf-16be", markLength: 0 } : undefined;
}

function decode(bytes: Buffer): string | undefined {
  const { encoding = "utf-8", markLength = 0 } = unicodeEncoding(bytes) ?? {};
  if (encoding === "utf-8") return bytes.includes(0) ? undefined : bytes.toString("latin1", markLength);
  const text = bytes.subarray(markLength);
  if (encoding === "utf-16le" || encoding === "utf-16be") return decodeUtf16(text, encoding);
  return decodeUtf32(text, encoding === "utf-32le");
}

/** Text in any script has spaces, digits and line ends, and in UTF-16 those have a zero byte on one side. */
function isUnmarkedUtf16(bytes: Buffer, lowByte: 0 | 1): boolean {
  const units = Math.min(bytes.length >> 1, 256);
  let ascii = 0;
  for (let at = 0; at < units * 2; at += 2) {
    if (bytes[at + 1 - lowByte] !== 0) continue;
    const code = bytes[at + lowByte] ?? 0;
    if (code < 9) return false;
    if (code < 127) ascii++;
  }
  return ascii >= 2 && ascii * 16 >= units && bytes.length % 2 === 0;
}

function decodeUtf16(bytes: Buffer, encoding: "utf-16le" | "utf-16be"): string | undefined {
  const units = bytes.subarray(0, bytes.length & ~1);
  const text = (encoding === "utf-16le" ? units : Buffer.from(units).swap16()).toString("utf16le");
  // A lone surrogate marks binary data, except at the end, where the sample may have cut a pair.
  return /\p{Cs}/u.test(text.replace(/[\ud800-\udbff]$/, "")) ? undefined : text;
}

function decodeUtf32(bytes: Buffer, littleEndian: boolean): string | undefined {
  let text = "";
  for (let at = 0; at + 4 <= bytes.length; at += 4) {
    const code = littleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
    if (code > 0x10ffff) return undefined;
    text += String.fromCodePoint(code);
  }
  return text;
}

/** Real text has strays, such as Word's vertical tab or the end mark of DOS. One byte in ten of random data is one. */
export function hasManyControls(text: string): boolean {
  return (text.match(controls)?.length ?? 0) > 1 + text.length / 50;
}
