// biome-ignore-all lint/suspicious/noControlCharactersInRegex: magic numbers are binary
import { fileTypeFromBuffer } from "file-type";
import { canonical, narrow } from "./names.js";

/**
 * The first two bytes of the formats that are left to file-type, which takes longer to find nothing than all else here
 * takes together. A byte-order mark, a tag and the archives are left out: it would look behind them and inflate them.
 */
const knownStart = new RegExp(
  `^(?:${[
    /\0[\0\x01a]|\x04[\0"]|\x06[\x06\x0e]|\x0bw|\x1f[\x9d\xa0]|x\x01|`\xea|\(\xb5|L\0|\xff[\x0aO\xd8\xe0-\xff]/,
    /~[\x10\x18]|\x7fE|\xa1\xb2|\xabK|\xc5\xd0|\xc7q|\xca\xfe|[\xce\xcf]\xfa|\xd4\xc3|\xed\xab|\xfd7|\xfe\xed/,
    /![<B]|#!|\$F|%[!P]|--|\.R|07|7z|8B|<\?|\{\\|A[CR]|B[ELMPZ]|C[rW]|D[RS]|Ex|F[LOUW]|G|I[IMST]|Ka|LZ/,
    /M[AMPSTZ]|NE|O[bT]|PA|PK[\x05\x07]|R[aEI]|SQ|WE|bo|fL|g[il]|ic|re|so|tt|w[Ov]/,
  ]
    .map(({ source }) => source)
    .join("|")})`,
);

/** The same for formats whose mark lies further in. */
const knownMarks = Object.entries({
  2: ["-l", "\x27\x0a"],
  4: ["fr", "md", "mo", "wi", "ft"],
  7: ["**"],
  34: ["LP"],
  36: ["ac"],
  44: ["SC"],
  60: ["BO"],
  196: ["G"],
}).flatMap(([at, marks]) => marks.map((mark) => ({ at: Number(at), mark })));

/** Formats that file-type names from a few bytes, which other data begins with by chance. */
const confirmations: Record<string, (head: Buffer, extension: string) => boolean> = {
  "audio/aac": (head, extension) => extension === "aac" || repeatsFrameHeader(head),
  "audio/aiff": (head) => head.toString("latin1", 8, 11) === "AIF",
  "audio/mpeg": (head, extension) => /^mp[123]$/.test(extension) || repeatsFrameHeader(head),
  // The second header starts with its own size, from 12 to 124.
  "image/bmp": (head) => head.length >= 18 && head.readUInt32LE(14) >= 12 && head.readUInt32LE(14) <= 124,
  "image/gif": (head) => /^GIF8[79]a/.test(head.toString("latin1", 0, 6)),
  // At least one image, and fewer than 256.
  "image/x-icon": (head) => head.length >= 22 && head[4] !== 0 && head[5] === 0,
  // It goes by the number of tags and by a tag for printers, which plain TIFFs can have too.
  "image/x-nikon-nef": (head) => head.includes("NIKON"),
  "image/x-sony-arw": (head) => head.includes("SONY"),
  // The third packet's sync byte, for packets of 188 and of 192 bytes.
  "video/mp2t": (head) => head[376] === 0x47 || head[388] === 0x47,
};

/** The type that a binary file's magic number stands for. Undefined at once for most data that has none. */
export function signatureType(head: Buffer, extension: string): Promise<string | undefined> | undefined {
  const start = head.toString("latin1", 0, 263);
  // These two begin with free bytes, which can look like any format: a member's name, and a preamble.
  const mayBeProgram = /^(?:MZ|\x7fELF)/.test(start);
  if (isTar(head, start) && (!mayBeProgram || extension === "tar")) {
    return Promise.resolve("application/x-tar");
  }
  if (start.startsWith("DICM", 128) && !mayBeProgram && !/^tiff?$/.test(extension)) {
    return Promise.resolve("application/dicom");
  }
  if (/^(?:II[*+]\0|MM\0[*+])/.test(start)) return tiffType(head, extension);
  if (/^(?:\xef\xbb\xbf|ID3|\x1f\x8b\x08|PK\x03\x04)/.test(start)) return undefined;
  const mayBeKnown = knownStart.test(start) || knownMarks.some(({ at, mark }) => start.startsWith(mark, at));
  return mayBeKnown ? askFileType(head, extension) : undefined;
}

/** The oldest format has no mark, only the sum of the header's bytes, with spaces in the place of the sum. */
function isTar(head: Buffer, start: string): boolean {
  if (/^ustar[\0 ]/.test(start.slice(257))) return true;
  const declared = /^ *([0-7]{3,7})[\0 ]/.exec(start.slice(148, 156))?.[1];
  const sum = (from: number, to: number) => head.subarray(from, to).reduce((total, byte) => total + byte, 0);
  return declared !== undefined && Number.parseInt(declared, 8) === sum(0, 148) + 8 * 0x20 + sum(156, 512);
}

async function askFileType(head: Buffer, extension: string): Promise<string | undefined> {
  // A head that its parsers throw on is an unknown file, not a failed upload.
  const found = await fileTypeFromBuffer(head).catch(() => undefined);
  const type = found && canonical(found.mime);
  return type && confirmations[type]?.(head, extension) === false ? undefined : type;
}

/** Most camera raw formats are TIFFs too. file-type gives up on a TIFF whose tags follow the pixels, as most do. */
async function tiffType(head: Buffer, extension: string): Promise<string> {
  const named = narrow(extension, ["tif", "tiff", "arw", "cr2", "dng", "nef"]);
  return named ?? (await askFileType(head, extension)) ?? "image/tiff";
}

/** Every frame of MPEG audio starts alike, and a head has room for three. */
function repeatsFrameHeader(head: Buffer): boolean {
  const sync = head.subarray(0, 2);
  const second = head.indexOf(sync, 4);
  return second >= 0 && head.includes(sync, second + 4);
}
