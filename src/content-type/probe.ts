import type { Range } from "./memory.js";
import { MOST_RANGES, NOTHING, type RangeReader, type Walk } from "./ranges.js";

/** Runs a walk over a stream's chunks as they pass, keeping only the range that it is waiting for. */
export class Probe<Result> {
  readonly walk: Walk<Result>;
  #reader: RangeReader<Result> | undefined;
  #step: IteratorResult<Range, Result> | undefined;
  #ranges = 0;
  #size: number;
  #ended = false;
  /** The furthest bytes that were read, at first the head. The next range may lie in them, or begin in them. */
  #window: Buffer;
  #windowStart = 0;
  #filling: Buffer | undefined;
  #filled = 0;

  constructor(walk: Walk<Result>, head: Buffer) {
    this.walk = walk;
    this.#window = head;
    this.#size = head.length;
    walk.memory?.push(head);
    if (!walk.fromEnd) this.#advance(NOTHING);
  }

  /** Whether more bytes can no longer change the result. */
  get settled(): boolean {
    return this.#step?.done === true;
  }

  /** Takes the next bytes after the head. */
  push(chunk: Buffer): void {
    if (this.settled) return;
    this.#size += chunk.length;
    this.walk.memory?.push(chunk);
    if (!this.walk.fromEnd) this.#advance(chunk);
  }

  /** Call it once settled, or once the file has ended. */
  result(): Result {
    this.#ended = true;
    this.#advance(NOTHING);
    return this.#step?.value as Result;
  }

  #advance(chunk: Buffer): void {
    this.#reader ??= this.walk.read(this.#size);
    this.#step ??= this.#reader.next();
    while (!this.#step.done) {
      const bytes = this.#ranges < MOST_RANGES ? this.#take(this.#step.value, chunk) : NOTHING;
      if (!bytes) return;
      this.#ranges++;
      this.#step = this.#reader.next(bytes);
    }
  }

  /** Undefined while the range's last byte is still to come. */
  #take(range: Range, chunk: Buffer): Buffer | undefined {
    const { start, length } = range;
    const offset = start - this.#windowStart;
    if (offset >= 0 && offset + length <= this.#window.length) return this.#window.subarray(offset, offset + length);
    if (offset < 0 || this.walk.fromEnd) return this.walk.memory?.recall(range) ?? NOTHING;
    if (start >= this.#size) return this.#ended ? NOTHING : undefined;

    if (!this.#filling) {
      this.#filling = Buffer.allocUnsafe(length);
      this.#filled = offset < this.#window.length ? this.#window.copy(this.#filling, 0, offset) : 0;
    }
    const from = start + this.#filled - (this.#size - chunk.length);
    if (from >= 0 && from < chunk.length) this.#filled += chunk.copy(this.#filling, this.#filled, from);
    if (this.#filled < length && !this.#ended) return undefined;

    this.#window = this.#filling.subarray(0, this.#filled);
    this.#windowStart = start;
    this.#filling = undefined;
    return this.#window;
  }
}
