import { quote } from "../base/text.js";
import { type Decoder, decoderFor, decodeUnlabelled, decodeUtf8 } from "./charsets.js";
import { decodeEncodedWords } from "./encoded-words.js";
import type { FormCharset } from "./form-charset.js";
import { maxFieldNameBytes } from "./limits.js";
import { malformed } from "./malformed.js";
import type { Parameters } from "./parameters.js";
import { byteOfHex } from "./transfer-encoding.js";

/** Printable ASCII without "%", "&" and "=", which reads the same under every rule below. */
const plainName = /^[ -$'-<>-~]*$/;

export function fieldNameOf(disposition: Parameters | undefined, form: FormCharset, partNumber: number): string {
  if (!disposition) throw malformed(`Part ${partNumber} has no Content-Disposition header.`);
  const name = decodeName(disposition, "name", form);
  if (name === undefined) throw malformed(`The Content-Disposition of part ${partNumber} has no name.`);
  if (name.includes("\0")) throw malformed(`The field name ${quote(name)} contains a NUL character.`);
  if (Buffer.byteLength(name) > maxFieldNameBytes) {
    throw malformed(`The field name ${quote(name)} is longer than ${maxFieldNameBytes} bytes.`, {
      limit: maxFieldNameBytes,
    });
  }
  return name;
}

/** Never fails and never yields a lone surrogate: a name in a doubtful charset is no reason to refuse a file. */
export function decodeName(disposition: Parameters, key: "name" | "filename", form: FormCharset): string | undefined {
  const plain = disposition.get(key);
  const extended = extendedValue(disposition, key);
  if (extended?.bytes) {
    const { charset, bytes } = extended;
    const decoded = charset ? decoderFor(charset)?.(Buffer.from(bytes, "latin1")) : undefined;
    if (decoded !== undefined) return decoded;
    if (!plain) return decodeRaw(bytes, form);
  }
  if (plain === undefined) return extended?.bytes;
  return (key === "filename" ? decodeUriName(plain) : undefined) ?? decodeRaw(plain, form);
}

/**
 * React Native and aiohttp percent-encode a whole file name and do not say so. "Q4%20plan.txt" may be a file's real
 * name, so only one that hides a character beyond ASCII, and has none that an encoder would have hidden, is decoded.
 */
function decodeUriName(raw: string): string | undefined {
  if (!/%[c-f]/i.test(raw) || /[^!-~]|%(?![\da-f]{2})/i.test(raw)) return undefined;
  return decodeUtf8(Buffer.from(percentDecode(raw), "latin1"));
}

/**
 * `filename*=utf-8''a%20b` (https://www.rfc-editor.org/rfc/rfc8187#section-3.2), or the same in numbered pieces,
 * of which those with a star are percent-encoded (https://www.rfc-editor.org/rfc/rfc2231#section-4.1).
 */
function extendedValue(disposition: Parameters, key: string): { charset?: string; bytes: string } | undefined {
  const whole = disposition.get(`${key}*`);
  const first = whole ?? disposition.get(`${key}*0*`);
  const [prefix = "", charset] = /^([^']*)'[^']*'/.exec(first ?? "") ?? [];
  let bytes = first === undefined ? disposition.get(`${key}*0`) : percentDecode(first.slice(prefix.length));
  if (bytes === undefined) return undefined;
  for (let index = 1; whole === undefined; index++) {
    const encoded = disposition.get(`${key}*${index}*`);
    const piece = encoded === undefined ? disposition.get(`${key}*${index}`) : percentDecode(encoded);
    if (piece === undefined) break;
    bytes += piece;
  }
  return { charset, bytes };
}

function percentDecode(text: string): string {
  return text.replace(/%([\da-f]{2})/gi, (_, hex: string) => byteOfHex(hex));
}

function decodeRaw(raw: string, form: FormCharset): string {
  if (plainName.test(raw)) return raw;
  // Browsers escape these three and nothing else, not even "%".
  // https://html.spec.whatwg.org/multipage/form-control-infrastructure.html#multipart-form-data
  const unescaped = raw.replace(/%(22|0D|0A)/g, (_, hex: string) => byteOfHex(hex));
  const bytes = Buffer.from(unescaped, "latin1");
  // Libraries write UTF-8 names under whatever request charset they announce; only `_charset_` outranks valid UTF-8.
  const text =
    decodeBrowserName(bytes, form.ofField) ??
    decodeUtf8(bytes) ??
    headerDecoderFor(form.ofRequest)?.(bytes) ??
    decodeUnlabelled(bytes);
  return decodeEncodedWords(text);
}

/** A browser spells what a legacy charset lacks as `&#1078;`. https://encoding.spec.whatwg.org/#concept-encoding-process */
function decodeBrowserName(bytes: Buffer, charset: string | undefined): string | undefined {
  const decoder = headerDecoderFor(charset);
  if (decoder === decodeUtf8) return decoder(bytes);
  return decoder?.(bytes)?.replace(/&#(\d{3,7});/g, (reference, digits: string) => {
    const code = Number(digits);
    const isCharacter = code >= 0x80 && code <= 0x10ffff && (code < 0xd800 || code > 0xdfff);
    return isCharacter ? String.fromCodePoint(code) : reference;
  });
}

/** Headers that could be split into ASCII lines are not in UTF-16 or UTF-32, whatever the form says. */
function headerDecoderFor(charset: string | undefined): Decoder | undefined {
  const decoder = charset ? decoderFor(charset) : undefined;
  return decoder?.(Buffer.from("name")) === "name" ? decoder : undefined;
}
