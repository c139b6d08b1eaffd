import { isJson } from "./json.js";
import { baseTypeOfExtension, typeOfExtension, UNKNOWN } from "./known-types.js";
import { markupType } from "./markup.js";
import { narrow } from "./names.js";
import { isPdf } from "./pdf.js";

/** Formats that any text could be, so that only the name can tell. One column, unquoted, is still CSV. */
const freeForm = "txt text csv tsv tab md markdown yaml yml ndjson jsonl css js mjs cjs eml".split(" ");

const signatures: readonly (readonly [RegExp, string])[] = [
  [/^\{\\rtf[\d\\]/, "application/rtf"],
  [/^%!PS/, "application/postscript"],
  [/^\s*BEGIN:VCARD\s/i, "text/vcard"],
  [/^\s*BEGIN:VCALENDAR\s/i, "text/calendar"],
  [/^WEBVTT(?:\s|$)/, "text/vtt"],
  [/^\s*solid\b[^\r\n]{0,512}[\r\n]\s*(?:facet\s+normal|endsolid)/i, "model/stl"],
  [/^-----BEGIN PGP MESSAGE-----/, "application/pgp-encrypted"],
  [/^(?:REGEDIT4|Windows Registry Editor Version 5\.00)[\r\n]/, "application/x-ms-regedit"],
  [/^; FBX \d/, "application/x.autodesk.fbx"],
  // Binary formats that can pass for text: an archive of text files, and a recording of silence.
  [/^!<arch>\n/, "application/x-unix-archive"],
  [/^#!AMR(?:-WB)?\n/, "audio/amr"],
];

/** Text that is in a format only if the name agrees. Programs export Office's XML under the older extensions. */
const namedSignatures: readonly (readonly [RegExp, readonly string[]])[] = [
  // biome-ignore lint/suspicious/noControlCharactersInRegex: what a printer's driver puts first
  [/^(?:\s*|\x04|\x1b%-12345X.*?)%!/s, ["ps", "eps"]],
  [/^\s*solid\b.*\b(?:facet|endsolid)\b/is, ["stl"]],
  [/^\s*(?:<\?[^>]*>\s*)*<(?:\w+:)?Workbook\s[^>]*office:spreadsheet/, ["xls"]],
  [/^\s*(?:<\?[^>]*>\s*)*<w:wordDocument\s/, ["doc"]],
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

  const isAsNamed = namedSignatures.some(([pattern, names]) => names.includes(extension) && pattern.test(text));
  if (isAsNamed) return typeOfExtension.get(extension) ?? UNKNOWN;

  const declared =
    markupType(text, { extension, named, whole }) ?? signatures.find(([pattern]) => pattern.test(text))?.[1];
  if (declared) return declared;
  if (named) return named;

  const jsonName = narrow(extension, ["json", "geojson"]);
  return isJson(text, whole, jsonName !== undefined) ? (jsonName ?? "application/json") : "text/plain";
}
