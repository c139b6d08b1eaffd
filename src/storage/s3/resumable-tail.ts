import { randomUUID } from "node:crypto";
import { lostBytes } from "../../uploads/resumable/failures.js";
import type { ResumableSite } from "./resumable-site.js";
import type { Piece } from "./resumable-state.js";

/** A piece that holds one in this many of a part's bytes is never written again, so a tail has no more such pieces. */
const mostSettled = 40;

/**
 * The bytes after an upload's last whole part, which S3 would not take as a part. They are kept aside in pieces. Only
 * small pieces are merged, until each is twice the size of the next. So the pieces stay few, and most bytes are in one.
 */
export class Tail {
  pieces: Piece[];
  /** Pieces that may go once a state without them is recorded. */
  readonly replaced: Piece[] = [];
  private size: number;
  private buffer: Buffer;
  /** The buffer lacks the bytes before this, which earlier requests wrote. */
  private loadedFrom: number;

  constructor(
    private readonly site: ResumableSite,
    private readonly partSize: number,
    pieces: Piece[],
  ) {
    this.pieces = [...pieces];
    this.size = this.loadedFrom = sizeOf(pieces);
    this.buffer = Buffer.allocUnsafe(partSize);
  }

  get isFull(): boolean {
    return this.size === this.partSize;
  }

  /** Takes as much of the chunk as fits, and returns the rest. */
  fill(chunk: Buffer): Buffer {
    const copied = chunk.copy(this.buffer, this.size);
    this.size += copied;
    return chunk.subarray(copied);
  }

  /** Hands over all the bytes, and starts again with none. */
  async take(): Promise<Buffer> {
    const bytes = await this.from(0);
    this.replaced.push(...this.pieces.splice(0));
    this.buffer = Buffer.allocUnsafe(this.partSize);
    this.size = 0;
    return bytes;
  }

  /** Writes the bytes that no piece holds yet, together with the last pieces if those are small. */
  async save(beforeWriting: (key: string) => void): Promise<void> {
    const kept = [...this.pieces];
    let size = this.size - sizeOf(kept);
    if (size === 0) return;
    const settled = this.partSize / mostSettled;
    while ((kept.at(-1)?.size ?? settled) < Math.min(2 * size, settled)) size += (kept.pop() as Piece).size;
    const name = randomUUID();
    beforeWriting(this.site.folder + name);
    await this.site.put(this.site.folder + name, await this.from(this.size - size));
    this.replaced.push(...this.pieces.slice(kept.length));
    this.pieces = [...kept, { name, size }];
  }

  /** `start` is where a piece starts, or where they end. */
  private async from(start: number): Promise<Buffer> {
    const loading = this.pieces.map(async ({ name, size }, index) => {
      const at = sizeOf(this.pieces.slice(0, index));
      if (at < start || at >= this.loadedFrom) return;
      const bytes = await this.site.readPiece(name, size);
      if (bytes?.length !== size) throw lostBytes();
      bytes.copy(this.buffer, at);
    });
    await Promise.all(loading);
    this.loadedFrom = Math.min(this.loadedFrom, start);
    return this.buffer.subarray(start, this.size);
  }
}

function sizeOf(pieces: Piece[]): number {
  return pieces.reduce((sum, { size }) => sum + size, 0);
}
