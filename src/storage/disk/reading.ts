import fs from "node:fs/promises";
import type { Readable } from "node:stream";
import type { ByteRange } from "../../uploads/ports/storage.js";
import { Descriptor } from "./descriptor.js";

const readSize = 256 * 1024;

export async function streamFile(path: string, range?: ByteRange): Promise<Readable> {
  return (await fs.open(path, "r")).createReadStream({ ...range, highWaterMark: readSize });
}

/** Reads a file that should hold `size` bytes, and one byte more if it is longer. */
export async function readSmallFile(path: string, size: number): Promise<Buffer> {
  const file = await Descriptor.open(path, "r");
  try {
    const buffer = Buffer.allocUnsafe(size + 1);
    for (let filled = 0; ; ) {
      const bytesRead = await file.read(buffer, filled);
      filled += bytesRead;
      if (bytesRead === 0 || filled >= size) return buffer.subarray(0, filled);
    }
  } finally {
    file.closeClean();
  }
}
