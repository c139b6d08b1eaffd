import { Readable } from "node:stream";
import { ClaimcheckError } from "../../base/errors.js";
import type { Bucket } from "./bucket.js";
import type { Budget } from "./budget.js";
import { MultipartUpload } from "./multipart-upload.js";
import { type Persistence, persistently } from "./retry.js";

const empty = Buffer.alloc(0);

/**
 * Writes a file straight to its final key, in such a way that nothing shows there before `publish`. A file smaller
 * than a part waits in memory, if the budget allows, and takes one request. Any other is a multipart upload.
 */
export class ObjectWriter {
  private buffer = empty;
  private filled = 0;
  private upload: MultipartUpload | undefined;
  private giveBack: (() => void) | undefined;
  private publishing: Promise<void> | undefined;
  private readonly discarded = new AbortController();
  private readonly persistence: Persistence;

  constructor(
    private readonly bucket: Bucket,
    private readonly key: string,
    private readonly partSize: number,
    private readonly budget: Budget,
    retryFor: number | undefined,
  ) {
    this.persistence = { retryFor, signal: this.discarded.signal };
  }

  async write(chunk: Buffer): Promise<void> {
    const fits = chunk.subarray(0, this.partSize - this.filled);
    this.makeRoom(this.filled + fits.length);
    this.filled += fits.copy(this.buffer, this.filled);
    if (this.filled < this.partSize) return;
    await this.sendPart();
    await this.write(chunk.subarray(fits.length));
  }

  async finish(): Promise<void> {
    if (!this.upload) this.giveBack = this.budget.take(this.buffer.length);
    if (this.giveBack) return;
    if (this.filled > 0) await this.sendPart();
    this.release();
    await this.upload?.drain();
  }

  /** S3 cannot read the parts of an upload, so a file that has left memory is published early. */
  async read(): Promise<Readable> {
    if (!this.upload) return Readable.from([Buffer.from(this.held())], { objectMode: false });
    await this.publish();
    const stream = await this.bucket.read(this.key);
    if (!stream) throw new ClaimcheckError("UNAVAILABLE", "Storage has lost the file. Send it again.");
    return stream;
  }

  publish(): Promise<void> {
    const bytes = this.held();
    this.publishing ??=
      this.upload?.complete() ?? persistently(() => this.bucket.put(this.key, bytes), this.persistence);
    return this.publishing;
  }

  /** Lets go of the memory. */
  release(): void {
    this.buffer = empty;
    this.giveBack?.();
    this.giveBack = undefined;
  }

  async discard(): Promise<void> {
    this.discarded.abort();
    this.release();
    const published = await this.publishing?.then(
      () => true,
      () => false,
    );
    if (!published) await this.upload?.abort();
    // Even a publish that failed may have gone through.
    if (this.publishing) await this.bucket.deleteOne(this.key);
  }

  private held(): Buffer {
    return this.buffer.subarray(0, this.filled);
  }

  /** The first part grows as it fills, since most files are small. */
  private makeRoom(needed: number): void {
    if (needed <= this.buffer.length) return;
    const size = this.upload ? this.partSize : Math.min(this.partSize, Math.max(needed, 2 * this.buffer.length));
    const larger = Buffer.allocUnsafe(size);
    this.held().copy(larger);
    this.buffer = larger;
  }

  private sendPart(): Promise<void> {
    const part = this.held();
    this.buffer = empty;
    this.filled = 0;
    this.upload ??= new MultipartUpload(this.bucket, this.key, this.budget, this.persistence);
    return this.upload.add(part);
  }
}
