// https://pkware.cachefly.net/webdocs/casestudies/APPNOTE.TXT, section 4.3
import { inflateRawSync } from "node:zlib";
import type { Probe } from "./probe.js";
import { zipType } from "./zip-type.js";

const TAIL_SIZE = 64 * 1024;
const LOCAL_HEADER = Buffer.from("PK\x03\x04");
const DIRECTORY_HEADER = Buffer.from("PK\x01\x02");
const DIRECTORY_END = Buffer.from("PK\x05\x06");

/** Keeps an archive's tail for its central directory, the one list of entries that every writer fills in. */
export class ZipProbe implements Probe {
  readonly settled = false;
  readonly #head: Buffer;
  readonly #extension: string;
  readonly #ring = Buffer.allocUnsafe(TAIL_SIZE);
  #size = 0;

  constructor(head: Buffer, extension: string) {
    this.#head = head;
    this.#extension = extension;
  }

  push(chunk: Buffer, position: number): void {
    const kept = chunk.subarray(-TAIL_SIZE);
    this.#size = position + chunk.length;
    const copied = kept.copy(this.#ring, (this.#size - kept.length) % TAIL_SIZE);
    kept.copy(this.#ring, 0, copied);
  }

  type(): string {
    const seam = this.#size % TAIL_SIZE;
    const newer = this.#ring.subarray(0, seam);
    const tail = this.#size < TAIL_SIZE ? newer : Buffer.concat([this.#ring.subarray(seam), newer]);
    const tailStart = this.#size - tail.length;

    const { offsets, complete } = readDirectory(tail);
    // The first entry is the telling one in most formats, and a long directory has lost it.
    if (this.#head.length >= 30) offsets.set(entryName(this.#head, 30, this.#head.readUInt16LE(26)), 0);
    const at = offsets.get("mimetype") ?? this.#size;
    const mimetype = readShortEntry(at >= tailStart ? tail.subarray(at - tailStart) : this.#head.subarray(at));
    return zipType({ names: [...offsets.keys()], complete, mimetype }, this.#extension);
  }
}

/** Where each entry starts, by name. `complete` is false when the directory begins before the tail does. */
function readDirectory(tail: Buffer): { offsets: Map<string, number>; complete: boolean } {
  const offsets = new Map<string, number>();
  const end = tail.lastIndexOf(DIRECTORY_END);
  if (end < 0 || end + 22 > tail.length) return { offsets, complete: true };

  // ZIP64 puts two records, of 56 and 20 bytes, between the directory and its end, and the size in the first.
  const isZip64 = end >= 76 && tail.toString("latin1", end - 76, end - 72) === "PK\x06\x06";
  const start = isZip64 ? end - 76 - tail.readUInt32LE(end - 36) : end - tail.readUInt32LE(end + 12);
  let at = tail.indexOf(DIRECTORY_HEADER, Math.max(start, 0));
  while (at >= 0 && at + 46 <= end) {
    const nameSize = tail.readUInt16LE(at + 28);
    offsets.set(entryName(tail, at + 46, nameSize), tail.readUInt32LE(at + 42));
    at = tail.indexOf(DIRECTORY_HEADER, at + 46 + nameSize);
  }
  return { offsets, complete: start >= 0 };
}

/** Office ignores case in names, and some Windows writers use backslashes or a leading slash. */
function entryName(bytes: Buffer, start: number, size: number): string {
  const name = bytes.toString("latin1", start, start + size);
  return name.toLowerCase().replaceAll("\\", "/").replace(/^\//, "");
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
