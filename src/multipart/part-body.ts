import { quote } from "../base/text.js";
import type { PartReader } from "./part-reader.js";
import type { TransferDecoder } from "./transfer-encoding.js";

/**
 * One part's content. This is no generator, because a generator that has thrown or been left early reports a clean end
 * from then on, and half a file would pass for a whole one.
 */
export class PartBody implements AsyncIterableIterator<Buffer> {
  private state: "open" | "complete" | "passed" | "failed" = "open";
  private failure: unknown;
  private peeked: Buffer | undefined;

  constructor(
    private readonly reader: PartReader,
    private readonly field: string,
    private readonly decoder: TransferDecoder | undefined,
  ) {}

  [Symbol.asyncIterator](): this {
    return this;
  }

  async next(): Promise<IteratorResult<Buffer, undefined>> {
    try {
      for (;;) {
        const piece = this.take();
        if (piece === "done") return { done: true, value: undefined };
        if (piece === "more") await this.reader.pull(this.field);
        else if (piece.length > 0) return { done: false, value: piece };
      }
    } catch (error) {
      this.state = "failed";
      this.failure = error;
      throw error;
    }
  }

  /** The next `size` bytes, or as many as there are, without using them up. */
  async peek(size: number): Promise<Buffer> {
    let bytes: Buffer = Buffer.alloc(0);
    while (bytes.length < size) {
      const { value } = await this.next();
      if (!value) break;
      bytes = bytes.length === 0 ? value : Buffer.concat([bytes, value]);
    }
    if (bytes.length > 0) this.peeked = bytes;
    return bytes.subarray(0, size);
  }

  /** The form has moved on: whatever comes from the reader now belongs to someone else. */
  pass(): void {
    if (this.state === "open" || this.peeked) this.state = "passed";
  }

  private take(): Buffer | "more" | "done" {
    if (this.state === "failed") throw this.failure;
    if (this.state === "passed") {
      throw new Error(`The rest of the field ${quote(this.field)} was skipped. Read each part before moving on.`);
    }
    const { peeked, decoder } = this;
    if (peeked) {
      this.peeked = undefined;
      return peeked;
    }
    if (this.state === "complete") return "done";
    const piece = this.reader.splitter.nextContent();
    if (piece === "done") this.state = "complete";
    if (!decoder || piece === "more") return piece;
    return piece === "done" ? decoder.end() : decoder.write(piece);
  }
}
