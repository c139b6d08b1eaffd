// TIFF 6.0, section 2, and BigTIFF. EXIF is a TIFF without pixels, inside another file.
import { type RangeReader, readText } from "../ranges.js";
import { type SizeReader, upright } from "./size.js";

const [WIDTH, HEIGHT, ORIENTATION] = [256, 257, 274];
const MOST_TAGS = 1024;

/** The bytes in each of the integer types. */
const sizeOfType: Record<number, number> = { 1: 1, 3: 2, 4: 4, 6: 1, 8: 2, 9: 4, 16: 8, 17: 8 };

/** The size of the first page. */
export function* readTiff(): SizeReader {
  const tags = yield* readTags(0, Number.POSITIVE_INFINITY);
  return upright(tags.get(WIDTH), tags.get(HEIGHT), tags.get(ORIENTATION));
}

/** From the EXIF data between two offsets. Its label belongs in JPEG, and some writers keep it in other formats. */
export function* readOrientation(start: number, end: number): RangeReader<number | undefined> {
  const isLabelled = (yield* readText(start, 5)) === "Exif\0";
  return (yield* readTags(isLabelled ? start + 6 : start, end)).get(ORIENTATION);
}

/**
 * The three tags, from the first directory. It may lie anywhere, and what it points to may lie before it. But one
 * integer is kept in its own entry, so no pointer is followed, and a stream never has to turn back.
 */
function* readTags(base: number, end: number): RangeReader<Map<number, number>> {
  const tags = new Map<number, number>();
  if (base + 8 > end) return tags;
  const header = yield { start: base, length: 16 };
  const order = header.toString("latin1", 0, 2);
  if (header.length < 16 || (order !== "II" && order !== "MM")) return tags;
  const number = (bytes: Buffer, at: number, size: number): number => {
    if (size === 8) return Number(order === "II" ? bytes.readBigUInt64LE(at) : bytes.readBigUInt64BE(at));
    return order === "II" ? bytes.readUIntLE(at, size) : bytes.readUIntBE(at, size);
  };

  const isBig = number(header, 2, 2) === 43;
  const [countSize, wordSize] = isBig ? [8, 8] : [2, 4];
  const entrySize = 4 + 2 * wordSize;
  const start = base + number(header, wordSize, wordSize) + countSize;
  if (start > end) return tags;
  const count = yield { start: start - countSize, length: countSize };
  if (count.length < countSize) return tags;

  const length = Math.min(Math.min(number(count, 0, countSize), MOST_TAGS) * entrySize, end - start);
  const entries = yield { start, length };
  for (let at = 0; at + entrySize <= entries.length; at += entrySize) {
    const tag = number(entries, at, 2);
    if ((tag !== WIDTH && tag !== HEIGHT && tag !== ORIENTATION) || tags.has(tag)) continue;
    const size = sizeOfType[number(entries, at + 2, 2)];
    const isInline = size !== undefined && size * number(entries, at + 4, wordSize) <= wordSize;
    if (isInline) tags.set(tag, number(entries, at + 4 + wordSize, size));
  }
  return tags;
}
