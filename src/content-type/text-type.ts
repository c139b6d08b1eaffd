import { isJson } from "./json.js";
import { baseTypeOfExtension, UNKNOWN } from "./known-types.js";
import { markupType } from "./markup.js";
import { narrow } from "./names.js";
import { isPdf } from "./pdf.js";

/** Formats that any text could be, so that only the name can tell. One column, unquoted, is still CSV. */
const freeForm = "txt text csv tsv tab md markdown yaml yml ndjson jsonl css js mjs cjs eml".split(" ");

const signatures: readonly (readonly [RegExp, string])[] = [
  [/^\{\\rtf\d/, "application/rtf"],
  [/^%!PS/, "application/postscript"],
  [/^\s*BEGIN:VCARD\s/i, "text/vcard"],
  [/^\s*BEGIN:VCALENDAR\s/i, "text/calendar"],
  [/^WEBVTT(?:\s|$)/, "text/vtt"],
  [/^solid\b[^\r\n]*[\r\n]\s{0,64}facet normal/, "model/stl"],
  [/^-----BEGIN PGP MESSAGE-----/, "application/pgp-encrypted"],
];

/** The free-form text format that an extension stands for, if any. */
export function namedTextType(extension: string): string | undefined {
  return baseTypeOfExtension.get(extension) === "text/plain" ? "text/plain" : narrow(extension, freeForm);
}

/** The type of a text file, from its start. `whole` says that there is no more of it. */
export function textType(text: string, extension: string, whole: boolean): string {
  const named = namedTextType(extension);
  if (text === "") return named ?? UNKNOWN;

  // In markup or JSON, or under the name of a text format, a PDF header further in is a quotation.
  const mayBePdf = extension === "pdf" || text.startsWith("%PDF-") || !(named || /^\s*[<[{]/.test(text));
  if (mayBePdf && isPdf(text, extension)) return "application/pdf";

  const declared =
    markupType(text, { extension, named, whole }) ?? signatures.find(([pattern]) => pattern.test(text))?.[1];
  if (declared) return declared;
  if (named) return named;

  const jsonName = narrow(extension, ["json", "geojson"]);
  return isJson(text, whole, jsonName !== undefined) ? (jsonName ?? "application/json") : "text/plain";
}
