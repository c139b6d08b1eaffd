import { ClaimcheckError } from "../base/errors.js";
import { quote } from "../base/text.js";
import { decodeUnicode, detectUnicode, parsesAsJson } from "../base/unicode.js";
import { isBinary } from "./binary.js";
import { decoderFor, decodeUnlabelled } from "./charsets.js";
import type { FormCharset } from "./form-charset.js";

/** The evidence nearest to the bytes wins: their mark, the part's charset, their shape, the form's charset. */
export function decodeFieldText(
  bytes: Buffer,
  field: string,
  partCharset: string | undefined,
  form: FormCharset,
  kind: "text" | "json",
): string {
  const { encoding, markLength } = detectUnicode(bytes);
  if (markLength > 0) return decodeAs(encoding, bytes.subarray(markLength), field);
  if (isBinary(bytes, partCharset ?? form.ofField ?? form.ofRequest)) {
    const problem = "holds binary data, but was sent as text. To send a file, give its part a filename";
    throw new ClaimcheckError("INVALID_FIELD", `The field ${quote(field)} ${problem}.`, { field });
  }
  if (partCharset) return decodeAs(partCharset, bytes, field);
  if (encoding !== "utf-8") {
    const text = decodeUnicode(bytes, encoding);
    if (text !== undefined && parsesAsJson(text)) return text;
  }
  // Unlabelled text may be in a code page, but JSON is UTF-8: https://www.rfc-editor.org/rfc/rfc8259#section-8.1
  const formCharset = form.ofField ?? form.ofRequest ?? (kind === "json" ? "utf-8" : undefined);
  return formCharset ? decodeAs(formCharset, bytes, field) : decodeUnlabelled(bytes);
}

function decodeAs(charset: string, bytes: Buffer, field: string): string {
  const decoder = decoderFor(charset);
  const text = decoder?.(bytes);
  if (text !== undefined) return text;
  const problem = decoder ? "is not valid text in the charset" : "is in the unknown charset";
  throw new ClaimcheckError("INVALID_FIELD", `The field ${quote(field)} ${problem} ${quote(charset)}.`, { field });
}
