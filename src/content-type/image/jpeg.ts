// ITU-T T.81, annex B
import { type SizeReader, upright } from "./size.js";
import { readOrientation } from "./tiff.js";

const [APP1, START_OF_SCAN, END_OF_IMAGE] = [0xe1, 0xda, 0xd9];

/** Steps from segment to segment as far as the pixels, so the frame of a thumbnail inside one is never seen. */
export function* readJpeg(): SizeReader {
  let frame: { width: number; height: number } | undefined;
  let orientation: number | undefined;
  for (let start = 2; ; ) {
    const bytes = yield { start, length: 64 };
    const at = markerIn(bytes);
    if (bytes.length < 9) break;
    if (at > 0) {
      start += at;
      continue;
    }
    const marker = bytes.readUInt8(1);
    if (marker === START_OF_SCAN || marker === END_OF_IMAGE) break;
    const end = start + 2 + (standsAlone(marker) ? 0 : Math.max(bytes.readUInt16BE(2), 2));
    if (startsFrame(marker)) frame ??= { height: bytes.readUInt16BE(5), width: bytes.readUInt16BE(7) };
    if (marker === APP1 && end >= start + 18 && bytes.toString("latin1", 4, 9) === "Exif\0") {
      orientation ??= yield* readOrientation(start + 4, end);
    }
    start = end;
  }
  return upright(frame?.width, frame?.height, orientation);
}

/** Decoders pass over padding and stray bytes between segments. Without a marker, this is where to look next. */
function markerIn(bytes: Buffer): number {
  let at = 0;
  while (at < bytes.length - 1 && (bytes[at] !== 0xff || bytes[at + 1] === 0xff || bytes[at + 1] === 0)) at++;
  return at;
}

function standsAlone(marker: number): boolean {
  return marker === 0x01 || (marker >= 0xd0 && marker <= 0xd8);
}

/** Three markers in this row are tables or reserved. */
function startsFrame(marker: number): boolean {
  return marker >> 4 === 0xc && marker !== 0xc4 && marker !== 0xc8 && marker !== 0xcc;
}
