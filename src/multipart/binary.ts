import { isUtf8 } from "node:buffer";
import { decodeUnicode, detectUnicode } from "../base/unicode.js";
import { leadingValue } from "./parameters.js";
import type { PartBody } from "./part-body.js";
import { charsetOf, type PartHeaders } from "./part-headers.js";

const binaryType = /^(?:image|audio|video|font|model)\/.|^application\/(?:octet-stream|pdf|g?zip|msword|vnd\..*)$/;
const textType = /^$|^text\/|^application\/(?:.*\+)?(?:json|xml)$/;

/** The control characters that text has no use for. https://mimesniff.spec.whatwg.org/#binary-data-byte */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it looks for
const binaryByte = /[\0-\x08\x0b\x0e-\x1a\x1c-\x1f]/;
const sampleBytes = 1024;

/**
 * A file need not have a name (https://www.rfc-editor.org/rfc/rfc7578#section-4.2): form-data for Node gives a Buffer
 * none, and Retrofit a RequestBody. Its type tells it from text, or its first bytes where the type leaves that open.
 */
export async function isNamelessFile(headers: PartHeaders, body: PartBody): Promise<boolean> {
  const type = leadingValue(headers.contentType ?? "");
  if (textType.test(type)) return false;
  const charset = charsetOf(headers);
  // OkHttp adds a charset to the type of any string, and apps often give all their parts one type, such as image/*.
  if (binaryType.test(type) && !(charset && type.endsWith("*"))) return true;
  return isBinary(await body.peek(sampleBytes), charset);
}

/** A stray control character does not make binary of valid UTF-8, nor do the zero bytes of UTF-16 and UTF-32. */
export function isBinary(bytes: Buffer, charset: string | undefined): boolean {
  const raw = bytes.toString("latin1");
  if (!binaryByte.test(raw) || /^\s*(?:utf-?(?:16|32)|unicode|ucs-2)/i.test(charset ?? "")) return false;
  const { encoding, markLength } = detectUnicode(bytes);
  if (markLength > 0) return false;
  const wide = encoding === "utf-8" ? undefined : decodeUnicode(bytes, encoding);
  if (wide !== undefined && !binaryByte.test(wide)) return false;
  return !isUtf8(bytes) || raw.includes("\0\0\0\0");
}
