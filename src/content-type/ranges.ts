import type { Memory, Range } from "./memory.js";

/**
 * Reads a file without knowing whether it is streaming by or stored: it yields a range and is resumed with its bytes,
 * fewer if the file ends first. In a stream, a range that starts before the last one did is empty unless a Memory has it.
 */
export type RangeReader<Result = string | Promise<string>> = Generator<Range, Result, Buffer>;

/** A reader that asks for more ranges finds the file ended. This bounds the work of every loop that reads. */
export const MOST_RANGES = 8192;

export const NOTHING: Buffer = Buffer.alloc(0);

/** How to follow a file's structure past its head. */
export interface Walk<Result = string | Promise<string>> {
  /** The size is known only to a walk `fromEnd`. */
  read(size: number): RangeReader<Result>;
  /** Whether the walk starts at the file's end, and so must wait for it. */
  fromEnd?: boolean;
  /** Keeps what the walk may turn back for. */
  memory?: Memory;
  /** Every result that the head leaves possible, the likeliest first, where they are few. */
  candidates?: readonly Result[];
}

export function* readText(start: number, length: number): RangeReader<string> {
  return (yield { start, length }).toString("latin1");
}
