export const pageSize = 4096;
export const blockSize = 1024 * 1024;
const blockCount = 24;

/** Memory that is used over and over, that threads can share, and that a disk can read without a copy. */
export class Blocks {
  // A buffer that may grow is mapped straight from the system, so it starts on a page, and takes no room until used.
  private readonly memory = new SharedArrayBuffer(blockCount * blockSize, { maxByteLength: blockCount * blockSize });
  private readonly free = Array.from({ length: blockCount }, (_, index) => index * blockSize);

  /** At most `blockSize` bytes, with any content. When all blocks are out it is an ordinary buffer, so nobody waits. */
  take(length: number): Buffer {
    const offset = this.free.pop();
    return offset === undefined ? Buffer.allocUnsafeSlow(length) : Buffer.from(this.memory, offset, length);
  }

  giveBack(block: Buffer): void {
    if (block.buffer === this.memory) this.free.push(block.byteOffset);
  }
}

/** Whether these bytes are whole pages of a block. */
export function isWholePages({ buffer, byteOffset, length }: Buffer): boolean {
  return buffer instanceof SharedArrayBuffer && byteOffset % pageSize === 0 && length % pageSize === 0;
}
