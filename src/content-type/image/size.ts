import type { RangeReader } from "../ranges.js";
import type { ImageSize } from "../traits.js";

export type SizeReader = RangeReader<ImageSize | undefined>;

/** The most that PNG allows, and that GraphQL's Int holds. */
const LONGEST_SIDE = 2 ** 31 - 1;

/** The size once an EXIF orientation is applied, of which 5 to 8 turn by a quarter. Undefined if no picture has it. */
export function upright(width = 0, height = 0, orientation = 1): ImageSize | undefined {
  if (!(width >= 1 && height >= 1 && width <= LONGEST_SIDE && height <= LONGEST_SIDE)) return undefined;
  return orientation >= 5 && orientation <= 8 ? { width: height, height: width } : { width, height };
}
