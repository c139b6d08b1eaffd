import fs from "node:fs/promises";
import type { Readable } from "node:stream";
import { systemCode } from "../../base/errors.js";
import type { ByteRange } from "../../uploads/ports/byte-range.js";
import { isUploadId } from "../../uploads/upload.js";
import { Descriptor } from "./descriptor.js";
import { ignoreMissing } from "./failures.js";

const readSize = 256 * 1024;
const idsAtOnce = 64;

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

/** The IDs in a tree that is spread over folders by their first two digits, in ascending order and a few at a time. */
export async function* listIds(root: string): AsyncIterable<string[]> {
  for (const folder of await namesIn(root)) {
    if (!/^[0-9a-f]{2}$/.test(folder)) continue;
    const ids = (await namesIn(`${root}/${folder}`)).filter((name) => isUploadId(name) && name.startsWith(folder));
    for (let start = 0; start < ids.length; start += idsAtOnce) yield ids.slice(start, start + idsAtOnce);
  }
}

/** A folder that was tidied away, or a stray file with a folder's name, holds nothing. */
async function namesIn(folder: string): Promise<string[]> {
  const names = await fs
    .readdir(folder)
    .catch((error: unknown) => systemCode(error) === "ENOTDIR" || ignoreMissing(error));
  return Array.isArray(names) ? names.sort() : [];
}
