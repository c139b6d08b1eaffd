import { printable } from "../../base/text.js";

/** One word of a shell command, whatever the text holds. */
export function shellWord(text: string): string {
  if (/^[\w@%+:,./-][\w@%+=:,./-]*$/.test(text)) return text;
  if (printable(text) === text) return `'${text.replaceAll("'", "'\\''")}'`;
  // A terminal acts on a pasted control character even between quotes, so those are spelled out.
  const spelled = [...text].map((each) => (/['\\!]/.test(each) || printable(each) !== each ? inOctal(each) : each));
  return `$'${spelled.join("")}'`;
}

function inOctal(character: string): string {
  return [...new TextEncoder().encode(character)].map((byte) => `\\${byte.toString(8).padStart(3, "0")}`).join("");
}

/** curl's -F has a syntax of its own, in which ";" and "," end a file name and "-" is standard input. */
export function curlFile(field: string, filename: string): string {
  const path = filename === "-" ? "./-" : filename;
  const quoted = /^[\w./-]+$/.test(path) ? path : `"${path.replace(/["\\]/g, "\\$&")}"`;
  return `-F ${shellWord(`${field}=@${quoted}`)}`;
}

/** Not -F, which would read a file if the value began with "@" or "<". */
export function curlText(field: string, value: string): string {
  return `--form-string ${shellWord(`${field}=${value}`)}`;
}
