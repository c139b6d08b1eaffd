// https://www.rfc-editor.org/rfc/rfc9649, sections 2.5 to 2.7
import type { RangeReader } from "../ranges.js";
import { type SizeReader, upright } from "./size.js";
import { readOrientation } from "./tiff.js";

const HAS_EXIF = 0x08;

export function* readWebp(): SizeReader {
  const chunk = yield { start: 12, length: 18 };
  const name = chunk.toString("latin1", 0, 4);
  if (name === "VP8L" && chunk.length >= 13 && chunk[8] === 0x2f) {
    const bits = chunk.readUInt32LE(9);
    return upright((bits & 0x3fff) + 1, ((bits >> 14) & 0x3fff) + 1);
  }
  if (chunk.length < 18) return undefined;
  if (name === "VP8 " && chunk.readUIntBE(11, 3) === 0x9d012a) {
    return upright(chunk.readUInt16LE(14) & 0x3fff, chunk.readUInt16LE(16) & 0x3fff);
  }
  if (name !== "VP8X") return undefined;
  const orientation = chunk.readUInt8(8) & HAS_EXIF ? yield* findOrientation() : undefined;
  return upright(chunk.readUIntLE(12, 3) + 1, chunk.readUIntLE(15, 3) + 1, orientation);
}

/** EXIF follows the pixels. */
function* findOrientation(): RangeReader<number | undefined> {
  for (let start = 12; ; ) {
    const header = yield { start, length: 8 };
    if (header.length < 8) return undefined;
    const size = header.readUInt32LE(4);
    if (header.toString("latin1", 0, 4) === "EXIF") return yield* readOrientation(start + 8, start + 8 + size);
    start += 8 + size + (size % 2);
  }
}
