import { ClaimcheckError } from "../../base/errors.js";
import type { Bucket } from "./bucket.js";
import type { Budget } from "./budget.js";
import { mayPass } from "./failures.js";
import { MultipartUpload, partSizeFor } from "./multipart-upload.js";
import { persistently } from "./retry.js";

/** Large enough that a copy takes few requests, and small enough that a failed one is soon made again. */
export const copiedPart = 256 * 1024 ** 2;

interface CopyLimits {
  budget: Budget;
  largestCopy: number;
  retryFor: number | undefined;
}

/**
 * Has S3 copy an object by itself. The bytes under an ID never change, so the copy needs no condition on its source,
 * which Ceph would ignore. The source can only go, and what is left then is told apart by its size.
 */
export class ObjectCopier {
  private upload: MultipartUpload | undefined;
  private copying: Promise<void> | undefined;
  /** S3 goes on with a copy whose request was cut off, perhaps for minutes. */
  private mayStillLand = false;
  private readonly discarded = new AbortController();

  constructor(
    private readonly bucket: Bucket,
    private readonly source: { key: string; size: number },
    private readonly key: string,
    private readonly limits: CopyLimits,
  ) {}

  publish(): Promise<void> {
    this.copying ??= this.copy().catch(async (error: unknown) => {
      // Servers word the loss of a source in many ways, and Swift may just break the connection.
      if (await this.bucket.head(this.source.key)) throw error;
      throw new ClaimcheckError("NOT_FOUND", "The upload to be copied no longer exists.");
    });
    return this.copying;
  }

  async discard(): Promise<void> {
    this.discarded.abort();
    if (!this.copying) return;
    await this.copying.catch(() => this.upload?.abort());
    // Even a copy that failed may have gone through.
    await this.bucket.deleteOne(this.key);
    // The failure keeps the reservation, so that the janitor looks at the key again.
    if (this.mayStillLand) throw new ClaimcheckError("UNAVAILABLE", "Storage may still be making a discarded copy.");
  }

  private async copy(): Promise<void> {
    const { bucket, source, key } = this;
    const { budget, largestCopy, retryFor } = this.limits;
    const persistence = { retryFor, signal: this.discarded.signal };
    if (source.size <= largestCopy) await persistently(() => this.copyWhole(), persistence);
    else {
      const partSize = Math.max(Math.min(largestCopy, copiedPart), partSizeFor(source.size));
      this.upload = new MultipartUpload(bucket, key, budget, persistence);
      await this.upload.addCopy(source.key, { start: 0, end: source.size - 1 }, partSize);
      await this.upload.drain();
      await this.upload.complete();
    }
    if ((await persistently(() => bucket.head(key), persistence))?.size === source.size) return;
    throw new ClaimcheckError("UNAVAILABLE", "Storage made a copy that is not whole.");
  }

  private async copyWhole(): Promise<void> {
    await this.bucket.copy(this.source.key, this.key, this.source.size).catch((error: unknown) => {
      this.mayStillLand ||= mayPass(error);
      throw error;
    });
  }
}
