import { readCompoundFile } from "./compound-file.js";
import { readIsoMedia } from "./iso-media.js";
import { UNKNOWN } from "./known-types.js";
import { endsInProlog } from "./markup.js";
import { isPdf } from "./pdf.js";
import { type Probe, RangeProbe, type RangeReader } from "./probe.js";
import { signatureType } from "./signatures.js";
import { decodeText, hasManyControls } from "./text-sample.js";
import { namedTextType, textType } from "./text-type.js";
import { ZipProbe } from "./zip-probe.js";

export const HEAD_SIZE = 4096;
const LONGEST_PROLOG = 64 * 1024;

/** The type, or a probe that must see more of the file to tell it. */
export type Verdict = string | Promise<string> | Probe;

/** Applies the rules, in order, to a file's first HEAD_SIZE bytes. */
export function identify(head: Buffer, extension: string): Verdict {
  const start = head.toString("latin1", 0, 16);

  // No text begins like these. file-type knows them too, but takes far longer and would inflate the archives.
  if (start.startsWith("\xff\xd8\xff") && head[3] !== 0xf7) return "image/jpeg"; // F7 is JPEG-LS.
  if (start.startsWith("\x89PNG\r\n\x1a\n")) return "image/png";
  if (start.startsWith("\x1f\x8b\x08")) return "application/gzip";
  if (start.startsWith("PK\x03\x04")) return new ZipProbe(head, extension);
  if (start.startsWith("\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1")) return new RangeProbe(readCompoundFile(head, extension));
  if (start.startsWith("\0\0") && start.startsWith("ftyp", 4)) return new RangeProbe(readIsoMedia(head, extension));
  if (start.startsWith("ID3") && isId3Version(head[3])) return new RangeProbe(readAfterId3(head, extension));

  // Text comes before the other signatures, because words begin with many of them: "BMW", "GIFT", "FORMAT".
  const text = decodeText(head);
  if (text === undefined) return binaryType(head, extension);
  const whole = head.length < HEAD_SIZE;
  if (!whole && endsInProlog(text)) return new RangeProbe(readLongProlog(text, extension));
  return textType(text, extension, whole);
}

async function binaryType(head: Buffer, extension: string): Promise<string> {
  const type = await signatureType(head, extension);
  if (type) return type;
  // A displaced PDF header comes after the signatures: in a tar archive, it belongs to the first member.
  const latin1 = head.toString("latin1");
  if (isPdf(latin1, extension)) return "application/pdf";
  // Database exports leave the odd NUL in what is otherwise text.
  const named = namedTextType(extension);
  return named && !hasManyControls(latin1) ? named : UNKNOWN;
}

function* readLongProlog(headText: string, extension: string): RangeReader {
  const bytes = yield { start: 0, length: LONGEST_PROLOG };
  return textType(decodeText(bytes) ?? headText, extension, bytes.length < LONGEST_PROLOG);
}

function isId3Version(byte: number | undefined): boolean {
  return byte === 2 || byte === 3 || byte === 4;
}

/** The tag can hold megabytes of cover art, and stands before AAC and FLAC as well as MP3. */
function* readAfterId3(head: Buffer, extension: string): RangeReader {
  if (head.length < 10) return UNKNOWN;
  // Seven bits to a byte, and a flag for a footer. https://id3.org/id3v2.4.0-structure, section 3.1
  const size = head.subarray(6, 10).reduce((sum, byte) => sum * 128 + (byte & 0x7f), 0);
  const footer = head.readUInt8(5) & 0x10 ? 10 : 0;
  const audio = yield { start: 10 + size + footer, length: HEAD_SIZE };
  return signatureType(audio, extension).then((type) => (type?.startsWith("audio/") ? type : "audio/mpeg"));
}
