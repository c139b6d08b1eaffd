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

/** The type of a text file, from its start. `whole` says that there is no more of it. */
export function textType(text: string, extension: string, whole: boolean): string {
  const isPlainName = baseTypeOfExtension.get(extension) === "text/plain";
  const named = isPlainName ? "text/plain" : narrow(extension, freeForm);
  if (text === "") return named ?? UNKNOWN;

  const declared = markupType(text, extension, named) ?? signatures.find(([pattern]) => pattern.test(text))?.[1];
  if (declared) return declared;
  // Under a text name, a header further in is a quotation.
  if ((!named || text.startsWith("%PDF-")) && isPdf(text, extension)) return "application/pdf";
  if (named) return named;

  // A lone number or string is JSON too, but only a name makes that the likelier reading.
  const jsonName = narrow(extension, ["json", "geojson"]);
  if ((jsonName || /^\s*[[{]/.test(text)) && isJson(text, whole)) return jsonName ?? "application/json";
  return "text/plain";
}
