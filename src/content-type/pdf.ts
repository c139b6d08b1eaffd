// Readers look for the header anywhere in the first 1,024 bytes, and mailers and PHP scripts do put bytes before it.
const HEADER_WINDOW = 1024;

/** Whether a file, read as Latin-1, is a PDF rather than something that mentions the header. */
export function isPdf(text: string, extension: string): boolean {
  const at = text.slice(0, HEADER_WINDOW + 5).indexOf("%PDF-");
  if (at < 0) return false;
  const rest = text.slice(at);
  if (!/^%PDF-\d\.\d/.test(rest)) return false;

  const comesFirst = text.slice(0, at).replaceAll("\0", "").trim() === "";
  if (comesFirst && (extension === "pdf" || /^.{8} *(?:[\r\n%]|$)/.test(rest))) return true;
  // Most writers add a comment of four high bytes, to mark the file as binary (ISO 32000-1, 7.5.2).
  if (/^.{8}\s+% ?[\x80-\xff]{4}/.test(rest)) return true;
  // The header is itself a comment, and after the comments comes an object, such as "1 0 obj".
  return /^\s*\d+\s+\d+\s+obj/.test(rest.replace(/%[^\r\n]*/g, ""));
}
