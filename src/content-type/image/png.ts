// https://www.w3.org/TR/png-3/#5Chunk-layout
import { type SizeReader, upright } from "./size.js";
import { readOrientation } from "./tiff.js";

/** The header is the first chunk, except in Apple's dialect. EXIF counts only before the pixels. */
export function* readPng(): SizeReader {
  let size: { width: number; height: number } | undefined;
  let orientation: number | undefined;
  for (let start = 8; orientation === undefined || !size; ) {
    const chunk = yield { start, length: 16 };
    const name = chunk.toString("latin1", 4, 8);
    if (chunk.length < 16 || name === "IDAT" || (!size && name !== "IHDR" && name !== "CgBI")) break;
    const end = start + 8 + chunk.readUInt32BE(0);
    if (name === "IHDR") size ??= { width: chunk.readUInt32BE(8), height: chunk.readUInt32BE(12) };
    if (name === "eXIf") orientation = yield* readOrientation(start + 8, end);
    start = end + 4;
  }
  return upright(size?.width, size?.height, orientation);
}
