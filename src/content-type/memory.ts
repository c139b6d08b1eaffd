export interface Range {
  start: number;
  length: number;
}

/** Looks at a block that has just filled, and names the blocks to forget, which may include this one. */
type Sift = (block: Buffer, index: number, kept: ReadonlyMap<number, Buffer>) => number[];

/** Keeps some of a stream's blocks, for a format that says only later which of them matter. */
export class Memory {
  readonly #blockSize: number;
  readonly #sift: Sift;
  readonly #kept = new Map<number, Buffer>();
  #spare: Buffer | undefined;
  #size = 0;

  constructor(blockSize: number, sift: Sift) {
    this.#blockSize = blockSize;
    this.#sift = sift;
  }

  push(chunk: Buffer): void {
    for (let at = 0; at < chunk.length; ) {
      const index = Math.floor(this.#size / this.#blockSize);
      const block = this.#kept.get(index) ?? this.#begin(index);
      const copied = chunk.copy(block, this.#size % this.#blockSize, at);
      at += copied;
      this.#size += copied;
      if (this.#size % this.#blockSize !== 0) return;
      for (const forgotten of this.#sift(block, index, this.#kept)) {
        this.#spare = this.#kept.get(forgotten);
        this.#kept.delete(forgotten);
      }
    }
  }

  /** The range's bytes, as far as the first block that was not kept. */
  recall({ start, length }: Range): Buffer {
    const pieces: Buffer[] = [];
    const end = Math.min(start + length, this.#size);
    for (let at = start; at < end; ) {
      const offset = at % this.#blockSize;
      const piece = this.#kept.get((at - offset) / this.#blockSize)?.subarray(offset, offset + end - at);
      if (!piece) break;
      pieces.push(piece);
      at += piece.length;
    }
    return Buffer.concat(pieces);
  }

  #begin(index: number): Buffer {
    const block = this.#spare ?? Buffer.allocUnsafeSlow(this.#blockSize);
    this.#spare = undefined;
    this.#kept.set(index, block);
    return block;
  }
}
