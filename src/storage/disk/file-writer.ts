import fs, { type FileHandle } from "node:fs/promises";

/** IOV_MAX: the most buffers that one writev takes. */
const maxChunksPerWrite = 1024;
const backgroundSyncEvery = 16 * 1024 * 1024;

/** Writes a new file in large batches, one being written while the next fills, and syncs it. */
export class FileWriter {
  private readonly opened: Promise<FileHandle>;
  private batch: Buffer[] = [];
  private batchBytes = 0;
  private unsyncedBytes = 0;
  /** These two never reject: the first failure of either waits in `failure`. */
  private writing: Promise<void>;
  private syncing: Promise<void> | undefined;
  private failure: unknown;

  constructor(
    path: string,
    private readonly batchSize: () => number,
  ) {
    this.opened = fs.open(path, "wx");
    this.writing = this.noteFailure(this.opened);
  }

  write(chunk: Buffer): Promise<void> | undefined {
    if (this.failure) return Promise.reject(this.failure);
    if (chunk.length > 0) this.batch.push(chunk);
    this.batchBytes += chunk.length;
    return this.batchBytes >= this.batchSize() || this.batch.length >= maxChunksPerWrite ? this.flush() : undefined;
  }

  async finish(): Promise<void> {
    await this.flush();
    await this.writing;
    // Linux reports a failed write-back to one sync only, so the background sync's failure must not be missed.
    await this.syncing;
    if (this.failure) throw this.failure;
    const handle = await this.opened;
    await handle.datasync();
    await handle.close();
  }

  /** Closes the file, whatever state it is in. */
  async abandon(): Promise<void> {
    this.batch = [];
    await this.writing;
    await this.syncing;
    await this.opened.then((handle) => handle.close()).catch(() => {});
  }

  private async flush(): Promise<void> {
    await this.writing;
    if (this.failure) throw this.failure;
    this.writing = this.noteFailure(this.writeAll(this.batch));
    this.batch = [];
    this.batchBytes = 0;
  }

  private async writeAll(batch: Buffer[]): Promise<void> {
    const handle = await this.opened;
    for (let rest = batch; rest.length > 0; ) {
      const { bytesWritten } = await handle.writev(rest);
      if (bytesWritten === 0) throw Object.assign(new Error("The disk took no bytes."), { code: "EIO" });
      rest = withoutFirst(bytesWritten, rest);
      this.unsyncedBytes += bytesWritten;
    }
    // Syncing while the upload goes on leaves little for the sync that the client has to wait for.
    if (this.unsyncedBytes >= backgroundSyncEvery && !this.syncing) {
      this.unsyncedBytes = 0;
      this.syncing = this.noteFailure(handle.datasync()).then(() => {
        this.syncing = undefined;
      });
    }
  }

  private async noteFailure(step: Promise<unknown>): Promise<void> {
    try {
      await step;
    } catch (error) {
      this.failure ??= error;
    }
  }
}

/** What a short write has left to do. */
function withoutFirst(bytes: number, chunks: Buffer[]): Buffer[] {
  let skip = bytes;
  for (const [index, chunk] of chunks.entries()) {
    if (skip < chunk.length) return [chunk.subarray(skip), ...chunks.slice(index + 1)];
    skip -= chunk.length;
  }
  return [];
}
