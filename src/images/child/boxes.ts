// Reads and writes the boxes of a file that is all in memory.
import { type Box, findBox, readBox } from "../../content-type/containers/boxes.js";
import type { RangeReader } from "../../content-type/ranges.js";

export function readFrom<Result>(bytes: Buffer, reader: RangeReader<Result>): Result {
  let step = reader.next();
  while (!step.done) step = reader.next(bytes.subarray(step.value.start, step.value.start + step.value.length));
  return step.value;
}

const whole = (bytes: Buffer): Box => ({ name: "", start: 0, end: bytes.length });

/** The content of the box at this path of names. */
export function contentAt(bytes: Buffer | undefined, [name, ...rest]: string[]): Buffer | undefined {
  if (!bytes || !name) return bytes;
  const found = readFrom(bytes, findBox(whole(bytes), name));
  return found && contentAt(bytes.subarray(found.start, found.end), rest);
}

export function* boxesIn(bytes: Buffer = Buffer.alloc(0)): Generator<{ name: string; content: Buffer }> {
  for (
    let found = readFrom(bytes, readBox(whole(bytes)));
    found;
    found = readFrom(bytes, readBox(whole(bytes), found.end))
  ) {
    yield { name: found.name, content: bytes.subarray(found.start, found.end) };
  }
}

export function box(name: string, ...parts: (Uint8Array | string)[]): Buffer {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)));
  return Buffer.concat([numbers(4, content.length + 8), Buffer.from(name), content]);
}

/** Each takes `size` bytes. */
export function numbers(size: number, ...values: number[]): Buffer {
  const bytes = Buffer.alloc(size * values.length);
  for (const [index, value] of values.entries()) bytes.writeUIntBE(value, size * index, size);
  return bytes;
}
