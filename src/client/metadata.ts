import { invalidInput } from "./errors.js";
import { nameOf, typeOf } from "./form.js";
import type { FormFile } from "./types.js";

/** The server reads these keys as facts about the file. */
const reserved = ["filename", "filetype", "formField"];

/** nginx refuses a header line over 8 KiB. */
const maxLength = 8000;

/** The Upload-Metadata header, which carries all of a form but the file's bytes. */
export function metadataOf(field: string, file: FormFile, texts: (readonly [name: string, value: string])[]): string {
  const seen = new Set(reserved);
  for (const [name] of texts) {
    if (!/^[!-+\--~]+$/.test(name)) throw refusal(name, "its name must be printable ASCII, without spaces or commas");
    if (seen.has(name)) throw refusal(name, reserved.includes(name) ? "its name is reserved" : "it is given twice");
    seen.add(name);
  }
  const facts = { filename: nameOf(file), filetype: typeOf(file), formField: field };
  const header = [...Object.entries(facts), ...texts].map(([key, value]) => `${key} ${base64(value)}`.trim()).join(",");
  if (header.length <= maxLength) return header;
  throw invalidInput("The text fields of a resumable upload travel in a header, which holds about 5 KiB of them.");
}

function refusal(name: string, problem: string): Error {
  return invalidInput(`A resumable upload cannot carry the field ${JSON.stringify(name)}: ${problem}.`);
}

function base64(text: string): string {
  return btoa(Array.from(new TextEncoder().encode(text), (byte) => String.fromCharCode(byte)).join(""));
}
