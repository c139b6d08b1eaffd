import contentDisposition from "content-disposition";
import { cleanFilename } from "../uploads/filename.js";

/** Always ASCII: the exact name goes in `filename*`, after a look-alike in `filename` for clients that know no other. */
export function contentDispositionOf(filename: string, inline: boolean): string {
  const name = cleanFilename(filename);
  return contentDisposition(name, { type: inline ? "inline" : "attachment", fallback: asciiLookalike(name) });
}

/**
 * Clients disagree on escaped quotes, and some decode `%41` or `=?utf-8?…` in a plain `filename`, so those go too.
 * https://www.rfc-editor.org/rfc/rfc6266#appendix-D
 */
function asciiLookalike(name: string): string {
  return name
    .normalize("NFD")
    .replace(/(?<=[a-z])\p{M}+/giu, "")
    .normalize("NFC")
    .replace(/[^ -~]|"|%(?=[\da-fA-F]{2})|(?<==)\?/gu, "_");
}
