import { invalidInput } from "./errors.js";
import type { FormEntry, FormFile, UploadForm } from "./types.js";

/** Any of the ways to give a form, as a checked list of entries in the order to send. */
export function entriesOf(form: UploadForm): FormEntry[] {
  if (typeof form !== "object" || form === null || Symbol.asyncIterator in form || ArrayBuffer.isView(form)) {
    throw invalidInput("Give upload a File, a Blob or { name, size, stream }, a list of them, or a form.");
  }
  const entries = pairsOf(form).map(([name, value]): FormEntry => {
    if (typeof name === "string" && (typeof value === "string" || isFile(value))) return [name, value];
    throw invalidInput(`The field ${JSON.stringify(name)} must be text, a File, a Blob or { name, size, stream }.`);
  });
  for (const [, value] of entries) {
    if (typeof value === "string" || value.size === undefined) continue;
    if (!Number.isSafeInteger(value.size) || value.size < 0) {
      throw invalidInput(`The size of ${JSON.stringify(nameOf(value))} must be a whole number of bytes.`);
    }
  }
  return entries;
}

/** A Blob gets the name that browsers give it. */
export function nameOf(file: FormFile): string {
  return "name" in file && typeof file.name === "string" ? file.name : "blob";
}

/** The server reads it only where neither the bytes nor the name settle a file's type. */
export function typeOf(file: FormFile): string {
  return (isBlob(file) && file.type) || "application/octet-stream";
}

/** Not instanceof, which fails for a file that was picked in another frame. */
export function isBlob(file: FormFile): file is Blob {
  return "slice" in file;
}

function pairsOf(form: object): unknown[][] {
  if (isFile(form)) return [["file", form]];
  if (isList(form)) {
    return [...form].map((item) => {
      // A bare path would otherwise be sent as a text field, and refused with less to go on.
      if (typeof item === "string") throw invalidInput("A list must hold files or [name, value] pairs, not text.");
      return Array.isArray(item) ? item : ["file", item];
    });
  }
  return Object.entries(form).flatMap(([name, value]) =>
    value === undefined ? [] : (isList(value) ? [...value] : [value]).map((each) => [name, each]),
  );
}

function isFile(value: unknown): value is FormFile {
  return typeof (value as Partial<FormFile> | null)?.stream === "function";
}

function isList(value: unknown): value is Iterable<unknown> {
  return typeof value === "object" && value !== null && Symbol.iterator in value && !ArrayBuffer.isView(value);
}
