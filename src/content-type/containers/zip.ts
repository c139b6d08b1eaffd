// https://pkware.cachefly.net/webdocs/casestudies/APPNOTE.TXT, section 4.3
import { inflateRawSync } from "node:zlib";
import { Memory } from "../memory.js";
import type { RangeReader, Walk } from "../ranges.js";
import { zipType } from "./zip-type.js";

const BLOCK_SIZE = 64 * 1024;
const LONGEST_DIRECTORY = 2 * 1024 * 1024;
const LOCAL_HEADER = Buffer.from("PK\x03\x04");
const DIRECTORY_HEADER = Buffer.from("PK\x01\x02");
const DIRECTORY_END = Buffer.from("PK\x05\x06");

/** Goes by the central directory, the one list of entries that every writer fills in. */
export function walkZip(extension: string): Walk {
  return { read: (size) => readZip(size, extension), fromEnd: true, memory: tailMemory() };
}

/** Keeps a file's last two blocks, and those before them for as long as they could be a ZIP directory. */
export function tailMemory(): Memory {
  let lastListing = Number.NEGATIVE_INFINITY;
  return new Memory(BLOCK_SIZE, (block, index, kept) => {
    if (block.includes(DIRECTORY_HEADER)) lastListing = index;
    // A block before the directory may hold the first bytes of its signature, and two after it its end and a comment.
    const oldest = index - lastListing <= 2 ? index - LONGEST_DIRECTORY / BLOCK_SIZE - 2 : index - 1;
    return [...kept.keys()].filter((other) => other < oldest);
  });
}

function* readZip(size: number, extension: string): RangeReader {
  const first = yield { start: 0, length: 512 };
  const offsets = yield* readDirectory(size);
  const firstName = first.length < 30 ? "" : entryName(first, 30, first.readUInt16LE(26));
  const at = firstName === "mimetype" ? 0 : offsets?.get("mimetype");
  const mimetype = at === undefined ? "" : readShortEntry(yield { start: at, length: 512 });
  return zipType({ names: offsets && [...offsets.keys()], mimetype }, extension);
}

/** Where each entry starts, by name. Undefined unless the whole directory was read. */
function* readDirectory(size: number): RangeReader<Map<string, number> | undefined> {
  const tailStart = Math.max(size - BLOCK_SIZE - 100, 0);
  const tail = yield { start: tailStart, length: size - tailStart };
  // A comment follows the end record, and could hold its signature.
  let end = tail.length - 21;
  for (let tries = 0; tries < 4 && end > 0; tries++) {
    end = tail.lastIndexOf(DIRECTORY_END, end - 1);
    if (end < 0) break;
    // ZIP64 puts two records, of 56 and 20 bytes, between the directory and its end, and the size in the first.
    const isZip64 = end >= 76 && tail.toString("latin1", end - 76, end - 72) === "PK\x06\x06";
    const length = tail.readUInt32LE(isZip64 ? end - 36 : end + 12);
    const start = tailStart + end - (isZip64 ? 76 : 0) - length;
    if (start < 0 || length === 0 || length > LONGEST_DIRECTORY) continue;
    const directory = yield { start, length };
    const offsets = directory.length === length ? listEntries(directory) : undefined;
    if (offsets) return offsets;
  }
  return undefined;
}

function listEntries(directory: Buffer): Map<string, number> | undefined {
  const offsets = new Map<string, number>();
  let at = 0;
  while (at + 46 <= directory.length && directory.readUInt32BE(at) === DIRECTORY_HEADER.readUInt32BE(0)) {
    const nameSize = directory.readUInt16LE(at + 28);
    offsets.set(entryName(directory, at + 46, nameSize), directory.readUInt32LE(at + 42));
    at += 46 + nameSize + directory.readUInt16LE(at + 30) + directory.readUInt16LE(at + 32);
  }
  return at === directory.length ? offsets : undefined;
}

/** Office ignores case in names, and some Windows writers use backslashes or a leading slash. */
function entryName(bytes: Buffer, start: number, size: number): string {
  const name = bytes.toString("latin1", start, start + size);
  return name
    .toLowerCase()
    .replaceAll("\\", "/")
    .replace(/^\.?\//, "");
}

/** The first bytes of the entry that `bytes` begins with. Its size is not used: a streaming writer leaves it zero. */
function readShortEntry(bytes: Buffer): string {
  if (bytes.length < 30 || !bytes.subarray(0, 4).equals(LOCAL_HEADER)) return "";
  const start = 30 + bytes.readUInt16LE(26) + bytes.readUInt16LE(28);
  const data = bytes.subarray(start, start + 256);
  const isStored = bytes.readUInt16LE(8) === 0;
  try {
    return (isStored ? data : inflateRawSync(data, { maxOutputLength: 256 })).toString("latin1");
  } catch {
    return "";
  }
}
