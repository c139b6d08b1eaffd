import { unreadableFile } from "./errors.js";
import { isBlob, nameOf } from "./form.js";
import { readFile } from "./read-file.js";
import type { FormFile } from "./types.js";

/** Some bytes of a file, under its name. */
export interface Piece {
  content: FormFile & { size: number };
  isLast: boolean;
}

/** Cuts a file into pieces. Of a stream it holds one piece, so that even a pipe can send that piece again. */
export class Pieces {
  private chunks: AsyncGenerator<Uint8Array, void> | undefined;
  private held: Uint8Array[] = [];
  /** Where in the file `held` starts and ends. */
  private start = 0;
  private end = 0;

  constructor(private readonly file: FormFile) {}

  async at(offset: number, maxSize: number): Promise<Piece> {
    const { file } = this;
    const name = nameOf(file);
    if (isBlob(file)) {
      return {
        content: Object.assign(file.slice(offset, offset + maxSize), { name }),
        isLast: offset + maxSize >= file.size,
      };
    }
    if (!this.chunks || offset < this.start || offset > this.end) this.open(offset);
    this.held = within(this.held, offset - this.start, this.end - this.start);
    this.start = offset;
    // Reading past the piece shows whether it is the last, and a wrong size shows before the last is sent.
    while (this.end <= offset + maxSize) {
      const chunk = (await this.chunks?.next())?.value;
      if (!chunk) break;
      // A copy, since a stream may fill one buffer again and again.
      this.held.push(new Uint8Array(chunk));
      this.end += chunk.length;
    }
    const chunks = within(this.held, 0, maxSize);
    async function* stream(): AsyncGenerator<Uint8Array, void> {
      yield* chunks;
    }
    return {
      content: { name, size: Math.min(maxSize, this.end - offset), stream },
      isLast: this.end <= offset + maxSize,
    };
  }

  /** Not awaited: a stalled source must not hold up an abort. */
  close(): void {
    this.chunks?.return().catch(() => {});
  }

  private open(offset: number): void {
    if (this.chunks && this.file.size === undefined) {
      throw unreadableFile(
        nameOf(this.file),
        `the server asks for it from byte ${offset}, and it can be read only once.`,
      );
    }
    this.close();
    this.chunks = readFile(this.file, offset);
    this.held = [];
    this.start = this.end = offset;
  }
}

function within(chunks: Uint8Array[], from: number, to: number): Uint8Array[] {
  let end = 0;
  return chunks.flatMap((chunk) => {
    const start = end;
    end += chunk.length;
    return end > from && start < to ? [chunk.subarray(Math.max(0, from - start), to - start)] : [];
  });
}
