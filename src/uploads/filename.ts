const maxBytes = 255;
const fallback = "unnamed";

/** Controls, lone surrogates, line breaks, direction overrides and invisible marks. Joiners are spelling, and stay. */
const unwanted = /[\p{Cc}\p{Cs}\p{Bidi_Control}\p{Zl}\p{Zp}\u200b\u206a-\u206f\ufeff\ufff9-\ufffb]/gu;
const extensionPattern = /(?:\.tar)?\.[^.\s]{1,16}$/iu;

/** A client's file name as text that is safe to show. It is never part of a path. Cleaning it again changes nothing. */
export function cleanFilename(raw: string): string {
  const segments = raw.replace(unwanted, "").split(/[/\\]/);
  const base = segments.findLast((segment) => segment.trim() !== "")?.trim() ?? "";
  const name = shorten(dropMiddle(base).normalize("NFC"));
  return /^\.{0,2}$/.test(name) ? fallback : name;
}

/** Normalising takes quadratic time on a run of combining marks, so what cannot survive shortening goes first. */
function dropMiddle(name: string): string {
  if (name.length <= 5 * maxBytes) return name;
  return `${name.slice(0, 4 * maxBytes)}${name.slice(-maxBytes)}`.replace(unwanted, "");
}

function shorten(name: string): string {
  if (Buffer.byteLength(name) <= maxBytes) return name;
  const extension = extensionPattern.exec(name)?.[0] ?? "";
  const { read } = new TextEncoder().encodeInto(name, new Uint8Array(maxBytes - Buffer.byteLength(extension)));
  // Cut between characters as a reader sees them, unless the very first is too long to fit.
  const end = new Intl.Segmenter().segment(name).containing(read)?.index || read;
  return name.slice(0, end).trimEnd() + extension;
}
