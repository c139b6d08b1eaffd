import { readAsf } from "./containers/asf.js";
import { walkCompoundFile } from "./containers/compound-file.js";
import { walkIsoMedia } from "./containers/iso-media.js";
import { readMatroska } from "./containers/matroska.js";
import { readOgg } from "./containers/ogg.js";
import { walkZip } from "./containers/zip.js";
import { dialectType, walkUnsigned } from "./dialects.js";
import { UNKNOWN } from "./known-types.js";
import { endsInProlog } from "./markup.js";
import { declaredExtension, extensionOf } from "./names.js";
import { isPdf } from "./pdf.js";
import type { RangeReader, Walk } from "./ranges.js";
import { signatureType } from "./signatures.js";
import { decodeText, hasManyControls } from "./text-sample.js";
import { namedTextType, textType } from "./text-type.js";

export const HEAD_SIZE = 4096;
const LONGEST_PROLOG = 64 * 1024;

/** The type, or a walk that must see more of the file to tell it. */
export type Verdict = string | Promise<string> | Walk;

export function isWalk(verdict: Verdict): verdict is Walk {
  return typeof verdict === "object" && !(verdict instanceof Promise);
}

/** Applies the rules, in order, to a file's first HEAD_SIZE bytes. */
export function identify(head: Buffer, filename: string, declaredType: string | undefined): Verdict {
  const named = extensionOf(filename);
  const extension = declaredExtension(named, declaredType) ?? named;
  const evident = evidentType(head, extension);
  if (evident) return evident;

  // Text comes before the other signatures, because words begin with many of them: "BMW", "GIFT", "FORMAT".
  const text = decodeText(head);
  if (text === undefined) {
    const otherwise = () => binaryType(head, extension);
    return walkUnsigned(head, extension, otherwise) ?? otherwise();
  }
  // A declared type is a weaker word than a name: it does not turn a fragment of a page into plain text.
  const clue = extension !== named && namedTextType(extension) && /^\s*</.test(text) ? named : extension;
  const whole = head.length < HEAD_SIZE;
  if (!whole && endsInProlog(text)) return { read: () => readLongProlog(text, clue) };
  return textType(text, clue, whole);
}

/** No text begins like these. file-type knows them too, but takes far longer, and sees too little of a container. */
function evidentType(head: Buffer, extension: string): Verdict | undefined {
  const start = head.toString("latin1", 0, 16);
  if (start.startsWith("\xff\xd8\xff") && head[3] !== 0xf7) return "image/jpeg"; // F7 is JPEG-LS.
  if (start.startsWith("\x89PNG\r\n\x1a\n")) return "image/png";
  if (start.startsWith("RIFF") && start.startsWith("WEBPVP8", 8)) return "image/webp";
  if (/^%PDF-\d\.\d[\r\n]+%[\x80-\xff]{4}/.test(start)) return "application/pdf";
  if (start.startsWith("\x1f\x8b\x08")) return "application/gzip";
  if (start.startsWith("PK\x03\x04")) return walkZip(extension);
  if (start.startsWith("\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1")) return walkCompoundFile(head, extension);
  if (start.startsWith("\0\0") && start.startsWith("ftyp", 4)) return walkIsoMedia(head, extension);
  if (start.startsWith("\x1a\x45\xdf\xa3")) return { read: () => readMatroska(extension) };
  if (start.startsWith("OggS\0")) return { read: () => readOgg(extension) };
  if (start.startsWith("\x30\x26\xb2\x75\x8e\x66\xcf\x11")) return { read: () => readAsf(extension) };
  return isId3(head) ? { read: () => readAfterId3(head, extension) } : undefined;
}

function binaryType(head: Buffer, extension: string): string | Promise<string> {
  const signed = signatureType(head, extension);
  return signed?.then((type) => type ?? unsignedType(head, extension)) ?? unsignedType(head, extension);
}

function unsignedType(head: Buffer, extension: string): string {
  // A displaced PDF header comes after the signatures: in a tar archive, it belongs to the first member.
  const latin1 = head.toString("latin1");
  if (isPdf(latin1, extension)) return "application/pdf";
  // Database exports leave the odd NUL in what is otherwise text.
  const named = namedTextType(extension);
  return named && !hasManyControls(latin1) ? named : (dialectType(latin1, extension) ?? UNKNOWN);
}

function* readLongProlog(headText: string, extension: string): RangeReader {
  const bytes = yield { start: 0, length: LONGEST_PROLOG };
  return textType(decodeText(bytes) ?? headText, extension, bytes.length < LONGEST_PROLOG);
}

function isId3(bytes: Buffer): boolean {
  return bytes.length >= 10 && [0x49443302, 0x49443303, 0x49443304].includes(bytes.readUInt32BE(0));
}

/** A tag can hold megabytes of cover art, may be followed by another, and stands before AAC and FLAC as well as MP3. */
function* readAfterId3(head: Buffer, extension: string): RangeReader {
  let bytes = head;
  for (let start = 0; isId3(bytes); bytes = yield { start, length: HEAD_SIZE }) {
    // Seven bits to a byte, and a flag for a footer. https://id3.org/id3v2.4.0-structure, section 3.1
    const size = bytes.subarray(6, 10).reduce((sum, byte) => sum * 128 + (byte & 0x7f), 0);
    start += 10 + size + (bytes.readUInt8(5) & 0x10 ? 10 : 0);
  }
  return Promise.resolve(binaryType(bytes, extension)).then((type) =>
    type.startsWith("audio/") ? type : "audio/mpeg",
  );
}
