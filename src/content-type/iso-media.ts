import { narrow } from "./names.js";
import type { RangeReader } from "./probe.js";

const MOST_BOXES = 256;

/** The first match wins, since a file lists general brands beside its own. https://mp4ra.org/registered-types/brands */
const typeOfBrand: readonly (readonly [RegExp, string])[] = [
  [/^avi[fs]$/, "image/avif"],
  [/^hei[cxms]$/, "image/heic"],
  [/^hev[cxms]$/, "image/heic-sequence"],
  [/^mif[12]$/, "image/heif"],
  [/^msf1$/, "image/heif-sequence"],
  [/^crx $/, "image/x-canon-cr3"],
  [/^qt {2}$/, "video/quicktime"],
];

/** MP4 and its relatives, which all begin with an `ftyp` box of brands. */
export function* readIsoMedia(head: Buffer, extension: string): RangeReader {
  const brands = head.toString("latin1", 8, Math.min(head.readUInt32BE(0), 256)).match(/.{4}/gs) ?? [];
  const branded = typeOfBrand.find(([pattern]) => brands.some((brand) => pattern.test(brand)));
  if (branded) return branded[1];
  const major = brands[0] ?? "";
  if (/^(?:M4[ABP]|F4[AB])/.test(major)) return "audio/mp4";

  // Phones and browsers record sound under the same brands as film, so only the tracks can tell.
  const video = major.startsWith("3g2") ? "video/3gpp2" : major.startsWith("3g") ? "video/3gpp" : "video/mp4";
  // Tracks often follow the media. A file named as a film is not held up for them, so that it can be refused early.
  const tracks = yield* readTrackKinds(["mp4", "m4v", "mov", "3gp", "3g2"].includes(extension));
  if (tracks.has("vide")) return video;
  return tracks.has("soun") ? "audio/mp4" : (narrow(extension, ["m4a", "m4b"]) ?? video);
}

/** Walks the boxes to each moov/trak/mdia/hdlr, which says what its track holds. */
function* readTrackKinds(stopAtMedia: boolean): RangeReader<Set<string>> {
  const kinds = new Set<string>();
  let start = 0;
  let end = Number.POSITIVE_INFINITY;
  for (let boxes = 0; boxes < MOST_BOXES && start < end && !kinds.has("vide"); boxes++) {
    const header = yield { start, length: 8 };
    if (header.length < 8) break;
    const name = header.toString("latin1", 4);
    if (name === "mdat" && stopAtMedia) break;

    let size = header.readUInt32BE(0);
    let read = 8;
    // A size of 1 means that the real one follows, in 64 bits.
    if (size === 1) {
      const large = yield { start: start + read, length: 8 };
      size = large.length === 8 ? Number(large.readBigUInt64BE()) : 0;
      read += 8;
    }
    if (size < read) break;

    if (name === "moov") end = start + size;
    if (name === "hdlr" && size >= read + 12) {
      kinds.add((yield { start: start + read + 8, length: 4 }).toString("latin1"));
    }
    start += name === "moov" || name === "trak" || name === "mdia" ? read : size;
  }
  return kinds;
}
