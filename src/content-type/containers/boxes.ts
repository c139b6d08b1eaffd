// The boxes of MP4, QuickTime and HEIF. ISO/IEC 14496-12, section 4.2
import type { RangeReader } from "../ranges.js";

/** `start` and `end` enclose the content, without the header. */
export interface Box {
  name: string;
  start: number;
  end: number;
}

export const WHOLE_FILE: Box = { name: "", start: 0, end: Number.POSITIVE_INFINITY };
const MOST_SKIPPED = 256;

/** The box that begins at `at`, if it lies inside its parent. */
export function* readBox(parent: Box, at = parent.start): RangeReader<Box | undefined> {
  if (at + 8 > parent.end || at > Number.MAX_SAFE_INTEGER) return undefined;
  const header = yield { start: at, length: 16 };
  if (header.length < 8) return undefined;
  // A size of 1 means that the real one follows, in 64 bits; 0, that the box takes all the rest.
  const size = header.readUInt32BE(0);
  const isLarge = size === 1 && header.length === 16;
  const start = at + (isLarge ? 16 : 8);
  const end = size === 0 ? parent.end : at + (isLarge ? Number(header.readBigUInt64BE(8)) : size);
  return end < start ? undefined : { name: header.toString("latin1", 4, 8), start, end: Math.min(end, parent.end) };
}

/** The first box from `at` on that has one of these names. */
export function* findBox(parent: Box | undefined, names: string, at?: number): RangeReader<Box | undefined> {
  if (!parent) return undefined;
  let box = yield* readBox(parent, at);
  for (let skipped = 0; box && !names.split(" ").includes(box.name); skipped++) {
    box = skipped < MOST_SKIPPED ? yield* readBox(parent, box.end) : undefined;
  }
  return box;
}

/** The start of a box's content. */
export function* readContent({ start, end }: Box, most: number): RangeReader<Buffer> {
  return yield { start, length: Math.min(end - start, most) };
}
