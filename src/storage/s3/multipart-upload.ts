import type { CompletedPart, UploadPartRequest } from "@aws-sdk/client-s3";
import { ClaimcheckError } from "../../base/errors.js";
import type { ByteRange } from "../../uploads/ports/storage.js";
import type { Bucket } from "./bucket.js";
import type { Budget } from "./budget.js";
import { ignoring } from "./failures.js";
import { PartsInFlight } from "./parts-in-flight.js";
import { type Persistence, persistently } from "./retry.js";

// https://docs.aws.amazon.com/AmazonS3/latest/userguide/qfacts.html
export const smallestPart = 5 * 1024 ** 2;
export const mostParts = 10_000;

/** Amazon takes more, but the parts would be too large to hold in memory. */
const largestFile = 5 * 1024 ** 4;

/** The smallest size of part with which the largest file allowed still fits. */
export function partSizeFor(maxFileSize: number): number {
  if (maxFileSize <= largestFile) return Math.max(smallestPart, Math.ceil(maxFileSize / mostParts));
  throw new ClaimcheckError("INVALID_INPUT", "The setting maxFileSize must be at most 5TiB when s3 is set.");
}

/** Resolves to the ETag that S3 gave the part. */
type PartSender = (part: UploadPartRequest) => Promise<string | undefined>;

/** One multipart upload. Nothing shows under its key until it is completed. */
export class MultipartUpload {
  private readonly started: Promise<{ Bucket: string; Key: string; UploadId: string | undefined }>;
  private readonly parts: CompletedPart[] = [];
  private readonly inFlight: PartsInFlight;
  private size = 0;

  constructor(
    private readonly bucket: Bucket,
    private readonly key: string,
    budget: Budget,
    private readonly persistence: Persistence,
  ) {
    this.inFlight = new PartsInFlight(budget);
    const target = { Bucket: bucket.name, Key: key };
    const starting = persistently(() => bucket.client.createMultipartUpload(target), persistence);
    this.started = starting.then(({ UploadId }) => ({ ...target, UploadId }));
  }

  /** Resolves once the part is on its way. */
  add(Body: Buffer): Promise<void> {
    const upload: PartSender = async (part) => (await this.bucket.client.uploadPart({ ...part, Body })).ETag;
    return this.inFlight.add(Body.length, () => this.send(Body.length, upload));
  }

  /** Has S3 copy a range of another object, as parts of `partSize` and a last one with the rest. */
  async addCopy(source: string, range: ByteRange, partSize: number): Promise<void> {
    for (let start = range.start; start <= range.end; start += partSize) {
      const end = Math.min(start + partSize - 1, range.end);
      const copy: PartSender = (part) => this.bucket.copyPart(source, { start, end }, part);
      await this.inFlight.add(0, () => this.send(end - start + 1, copy));
    }
  }

  drain(): Promise<void> {
    return this.inFlight.drain();
  }

  async complete(): Promise<void> {
    const request = { ...(await this.started), MultipartUpload: { Parts: this.parts } };
    const isWhole = await persistently(async () => {
      if (await this.bucket.client.completeMultipartUpload(request).catch(ignoring("NoSuchUpload"))) return true;
      // If the answer to a first try was lost, the second finds the upload gone, and the object in its place.
      return (await this.bucket.head(this.key))?.size === this.size;
    }, this.persistence);
    if (isWhole) return;
    throw new ClaimcheckError("UNAVAILABLE", "Storage dropped the file before it was complete. Send it again.");
  }

  async abort(): Promise<void> {
    // A part that is still on its way could outlive the abort.
    await this.inFlight.settled();
    const started = await this.started.catch(() => undefined);
    if (started) await this.bucket.abort(started);
  }

  private async send(size: number, sender: PartSender): Promise<void> {
    const part: CompletedPart = { PartNumber: this.parts.length + 1 };
    this.parts.push(part);
    this.size += size;
    const request = { ...(await this.started), PartNumber: part.PartNumber };
    part.ETag = await persistently(() => sender(request), this.persistence);
  }
}
