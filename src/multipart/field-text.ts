import { decodeUnicode, detectUnicode } from "../uploads/decode-text.js";
import { ClaimcheckError } from "../uploads/errors.js";
import { quote } from "../uploads/text.js";
import { decoderFor, decodeUnlabelled } from "./charsets.js";
import type { FormCharset } from "./form-charset.js";

/** The evidence nearest to the bytes wins: their mark, the part's charset, their shape, the form's charset. */
export function decodeFieldText(
  bytes: Buffer,
  field: string,
  partCharset: string | undefined,
  form: FormCharset,
): string {
  const { encoding, markLength } = detectUnicode(bytes);
  if (markLength > 0) return decodeAs(encoding, bytes.subarray(markLength), field);
  if (partCharset) return decodeAs(partCharset, bytes, field);
  if (encoding !== "utf-8") {
    const text = decodeUnicode(bytes, encoding);
    if (text !== undefined && isJson(text)) return text;
  }
  const formCharset = form.ofField ?? form.ofRequest;
  return formCharset ? decodeAs(formCharset, bytes, field) : decodeUnlabelled(bytes);
}

function decodeAs(charset: string, bytes: Buffer, field: string): string {
  const decoder = decoderFor(charset);
  const text = decoder?.(bytes);
  if (text !== undefined) return text;
  const problem = decoder ? "is not valid text in the charset" : "is in the unknown charset";
  throw new ClaimcheckError("INVALID_FIELD", `The field ${quote(field)} ${problem} ${quote(charset)}.`, { field });
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
