import type { HashThread } from "./hash-thread.js";

/** Hashes the batches of a spool, in order. */
export interface Digest {
  /** The batch is used again once this has settled. */
  update(batch: Buffer): Promise<unknown> | undefined;
  /** No more batches follow. Never throws. */
  close(): Promise<void>;
}

/** A SHA-256 on the hashing thread, which is asked for only when the first batch comes. */
export class ThreadDigest implements Digest {
  private thread: HashThread | undefined;

  constructor(
    private readonly getThread: () => HashThread,
    private readonly id: number,
  ) {}

  update(batch: Buffer): Promise<unknown> {
    this.thread ??= this.getThread();
    return this.thread.update(this.id, batch);
  }

  /** In hex. */
  finish(): Promise<string> {
    const thread = this.thread ?? this.getThread();
    this.thread = undefined;
    return thread.finish(this.id);
  }

  async close(): Promise<void> {
    if (this.thread) await this.finish().catch(() => {});
  }
}
