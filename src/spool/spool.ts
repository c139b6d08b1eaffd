import { hash } from "node:crypto";
import { Blocks, blockSize, pageSize } from "./blocks.js";
import { type Digest, ThreadDigest } from "./digest.js";
import { HashThread } from "./hash-thread.js";

/** Batches shrink as uploads multiply, so that those being gathered stay near this size together. */
const batchBudget = 16 * 1024 * 1024;
/** A smaller file is hashed and written in one piece. In a larger one, the batches double from here. */
const firstBatch = 512 * 1024;
const batchesInFlight = 4;
/** Each chunk costs memory of its own, however few bytes it holds. */
const maxChunks = 1024;

/** Where a spool's batches go. */
export interface Sink {
  /** Whether `write` may be called before the last call has ended. */
  readonly overlaps?: boolean;
  /** The batch is used again once this resolves. */
  write(batch: Buffer): Promise<void>;
}

/** What the spools of one service share. */
export class Spools {
  readonly blocks = new Blocks();
  private open = 0;
  private thread: HashThread | undefined;
  private begun = 0;

  begin(file: Sink): Spool<ThreadDigest> {
    return this.resume(file, this.newDigest(), 0);
  }

  /** For a file that already holds `offset` bytes, which `digest` has seen. */
  resume<Kind extends Digest>(file: Sink, digest: Kind, offset: number): Spool<Kind> {
    this.open += 1;
    return new Spool(this, file, digest, offset);
  }

  newDigest(): ThreadDigest {
    return new ThreadDigest(() => this.hashThread(), this.begun++);
  }

  end(): void {
    this.open -= 1;
  }

  get largestBatch(): number {
    return Math.max(pageSize, Math.min(blockSize, batchBudget / this.open));
  }

  /** Started by the first file that needs it. */
  hashThread(): HashThread {
    if (!this.thread || this.thread.failure) this.thread = new HashThread();
    return this.thread;
  }

  async close(): Promise<void> {
    await this.thread?.close();
  }
}

/** Gathers a file's chunks into batches, each of which is written and hashed while the next arrives. */
export class Spool<Kind extends Digest = ThreadDigest> {
  private chunks: Buffer[] = [];
  private gathered = 0;
  private writing: Promise<void> = Promise.resolve();
  /** These never reject: the first failure waits in `failure`. */
  private readonly inFlight: Promise<void>[] = [];
  private failure: unknown;

  constructor(
    private readonly spools: Spools,
    private readonly file: Sink,
    readonly digest: Kind,
    private sent: number,
  ) {}

  /** Takes the chunk, which must not change afterwards. Await a returned promise before the next write. */
  write(chunk: Buffer): Promise<void> | undefined {
    if (this.failure) return Promise.reject(this.failure);
    if (this.chunks.push(chunk) > maxChunks) this.chunks = [Buffer.concat(this.chunks)];
    this.gathered += chunk.length;
    return this.gathered >= this.batchSize ? this.flush() : undefined;
  }

  /** Writes the rest, and resolves to the SHA-256 in hex. */
  async finish(this: Spool<ThreadDigest>): Promise<string> {
    if (this.sent > 0) return (await Promise.all([this.drain(), this.digest.finish()]))[1];
    const bytes = this.chunks.length === 1 ? (this.chunks[0] as Buffer) : Buffer.concat(this.chunks);
    await this.file.write(bytes);
    return hash("sha256", bytes);
  }

  /** Resolves once every byte so far is written and hashed. More may follow. */
  async drain(): Promise<void> {
    if (this.gathered > 0 && !this.failure) this.send(this.gathered);
    await Promise.all(this.inFlight);
    this.inFlight.length = 0;
    if (this.failure) throw this.failure;
  }

  /** Call it last, finished or not. Afterwards nothing touches the file. */
  async close(): Promise<void> {
    this.spools.end();
    await Promise.all(this.inFlight);
    await this.digest.close();
  }

  private get batchSize(): number {
    return Math.min(Math.max(firstBatch, this.sent), this.spools.largestBatch);
  }

  private async flush(): Promise<void> {
    while (this.gathered >= this.batchSize) {
      if (this.inFlight.length >= batchesInFlight) await this.inFlight.shift();
      if (this.failure) throw this.failure;
      // Only whole pages can go past the page cache, so a file that ends within a page gets the rest of that one first.
      const restOfPage = (pageSize - (this.sent % pageSize)) % pageSize;
      this.send(restOfPage || Math.min(blockSize, this.gathered - (this.gathered % pageSize)));
    }
  }

  private send(length: number): void {
    const { blocks } = this.spools;
    const batch = this.moveInto(blocks.take(length));
    this.writing = this.file.overlaps ? this.file.write(batch) : this.writing.then(() => this.file.write(batch));
    const ended = Promise.allSettled([this.writing, this.digest.update(batch)]).then((results) => {
      blocks.giveBack(batch);
      this.failure ??= results.find((result) => result.status === "rejected")?.reason;
    });
    this.inFlight.push(ended);
  }

  private moveInto(batch: Buffer): Buffer {
    for (let filled = 0; filled < batch.length; ) {
      const chunk = this.chunks.shift() as Buffer;
      const copied = Math.min(chunk.length, batch.length - filled);
      // Into shared memory, `copy` goes a few bytes at a time. `fill` is a plain memcpy.
      if (copied > 0) batch.fill(chunk, filled, filled + copied);
      if (copied < chunk.length) this.chunks.unshift(chunk.subarray(copied));
      filled += copied;
    }
    this.gathered -= batch.length;
    this.sent += batch.length;
    return batch;
  }
}
