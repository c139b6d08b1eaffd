/** Follows a file past its head, for formats whose first bytes do not settle the type. */
export interface Probe {
  /** Whether more bytes can no longer change the type. */
  readonly settled: boolean;
  /** Takes the file's next bytes, which begin at `position`. */
  push(chunk: Buffer, position: number): void;
  /** The type, once settled or once the file has ended. */
  type(): string | Promise<string>;
}

export interface Range {
  start: number;
  length: number;
}

/**
 * Reads a stream as if it could seek: it yields a range and is resumed with its bytes, fewer if the file ends first.
 * A range must not start before the end of the last one.
 */
export type RangeReader<Result = string | Promise<string>> = Generator<Range, Result, Buffer>;

/** Runs a RangeReader over the chunks as they pass, keeping only the range that it is waiting for. */
export class RangeProbe implements Probe {
  readonly #reader: RangeReader;
  #step: IteratorResult<Range, string | Promise<string>>;
  #bytes: Buffer | undefined;
  #filled = 0;

  constructor(reader: RangeReader) {
    this.#reader = reader;
    this.#step = reader.next();
  }

  get settled(): boolean {
    return this.#step.done === true;
  }

  push(chunk: Buffer, position: number): void {
    while (!this.#step.done) {
      const { start, length } = this.#step.value;
      const from = start + this.#filled - position;
      if (from >= chunk.length) return;
      this.#bytes ??= Buffer.allocUnsafe(length);
      this.#filled += chunk.copy(this.#bytes, this.#filled, from);
      if (this.#filled < length) return;
      this.#resume();
    }
  }

  type(): string | Promise<string> {
    while (!this.#step.done) this.#resume();
    return this.#step.value;
  }

  #resume(): void {
    const bytes = this.#bytes?.subarray(0, this.#filled) ?? Buffer.alloc(0);
    this.#bytes = undefined;
    this.#filled = 0;
    this.#step = this.#reader.next(bytes);
  }
}
