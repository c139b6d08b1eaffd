import { fileTypeFromBuffer } from "file-type";
import { canonical, narrow } from "./names.js";

// file-type would look behind a byte-order mark or a tag, where no reader does, and inflate what it found.
const wrappers = ["\xef\xbb\xbf", "ID3", "\x1f\x8b\x08", "PK\x03\x04"];
const tiffSignatures = ["II*\0", "MM\0*"];

/** Media that file-type names from two to four bytes, which other data begins with by chance. */
const confirmations: Record<string, (head: Buffer, extension: string) => boolean> = {
  "audio/aac": (head, extension) => extension === "aac" || repeatsFrameHeader(head),
  "audio/aiff": (head) => head.toString("latin1", 8, 11) === "AIF",
  "audio/mpeg": (head, extension) => extension === "mp3" || repeatsFrameHeader(head),
  // The second header starts with its own size, from 12 to 124.
  "image/bmp": (head) => head.length >= 18 && head.readUInt32LE(14) >= 12 && head.readUInt32LE(14) <= 124,
  "image/gif": (head) => /^GIF8[79]a/.test(head.toString("latin1", 0, 6)),
  // At least one image, and fewer than 256.
  "image/x-icon": (head) => head.length >= 22 && head[4] !== 0 && head[5] === 0,
  // The third packet's sync byte, for packets of 188 and of 192 bytes.
  "video/mp2t": (head) => head[376] === 0x47 || head[388] === 0x47,
};

/** The type that a binary file's magic number stands for. */
export async function signatureType(head: Buffer, extension: string): Promise<string | undefined> {
  const start = head.toString("latin1", 0, 4);
  if (wrappers.some((wrapper) => start.startsWith(wrapper))) return undefined;

  // A head that its parsers throw on is an unknown file, not a failed upload.
  const found = await fileTypeFromBuffer(head).catch(() => undefined);
  const type = found && canonical(found.mime);
  // file-type gives up on a TIFF whose tags follow the pixels, as most do. Camera raw formats are TIFFs too.
  if (type === "image/tiff" || (!type && tiffSignatures.includes(start))) {
    return narrow(extension, ["arw", "dng", "nef"]) ?? "image/tiff";
  }
  if (type === undefined || confirmations[type]?.(head, extension) === false) return undefined;
  if (type === "application/ogg") return narrow(extension, ["oga", "ogv"]) ?? type;
  if (type === "application/vnd.ms-asf") return narrow(extension, ["wma", "wmv"]) ?? type;
  const isMatroska = type === "video/webm" || type === "video/matroska";
  return isMatroska && hasOnlyAudio(head, extension) ? type.replace("video", "audio") : type;
}

/** Every frame of MPEG audio starts alike, and a head has room for three. */
function repeatsFrameHeader(head: Buffer): boolean {
  const sync = head.subarray(0, 2);
  const second = head.indexOf(sync, 4);
  return second >= 0 && head.includes(sync, second + 4);
}

/** A browser's voice recording is WebM without a video track. https://www.matroska.org/technical/codec_specs.html */
function hasOnlyAudio(head: Buffer, extension: string): boolean {
  // Every track is declared before the first cluster, with its codec in element 0x86.
  const [tracks = "", cluster] = head.toString("latin1").split("\x1fC\xb6u", 2);
  if (/\x86[\x81-\xbf]V_/.test(tracks)) return false;
  return cluster === undefined ? extension === "weba" || extension === "mka" : /\x86[\x81-\xbf]A_/.test(tracks);
}
