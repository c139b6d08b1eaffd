import type { CompletedPart } from "@aws-sdk/client-s3";
import { lostBytes, type ResumableFile } from "../../uploads/ports/resumable-storage.js";
import type { Bucket } from "./bucket.js";
import type { Budget } from "./budget.js";
import { failureName, throwStorageError } from "./failures.js";
import { mostParts } from "./multipart-upload.js";
import { PartsInFlight } from "./parts-in-flight.js";
import { type Piece, Tail } from "./resumable-tail.js";
import { persistently } from "./retry.js";

export interface S3State {
  /** Of every part but the last, as R2 demands. */
  partSize: number;
  /** S3's ID for the multipart upload, once there is one. */
  uploadId?: string | undefined;
  /** The highest part number that any writer has been given. */
  given: number;
  /** The numbers of the parts that count, as runs from a first to a last. */
  runs: [number, number][];
  pieces: Piece[];
}

/** The keys of one unfinished upload. While `marker` exists, its multipart upload is not taken for a crash's. */
export interface ResumableKeys {
  file: string;
  folder: string;
  marker: string;
}

/**
 * Writes an upload as the parts of a multipart upload, and the rest as a tail. S3 lets a late request replace a part,
 * so the catalog gives out each part number once: a writer that has lost the upload can only fill a number that no
 * later one uses. Such numbers are left out at the end.
 */
export class ResumableObject implements ResumableFile<S3State> {
  private readonly tail: Tail;
  private readonly parts: PartsInFlight;
  private readonly runs: S3State["runs"];

  constructor(
    private readonly bucket: Bucket,
    private readonly keys: ResumableKeys,
    budget: Budget,
    private recorded: S3State,
    private readonly amend: (state: S3State) => Promise<void>,
  ) {
    this.tail = new Tail(bucket, keys.folder, recorded.partSize, recorded.pieces);
    this.parts = new PartsInFlight(budget);
    this.runs = structuredClone(recorded.runs);
  }

  async write(chunk: Buffer): Promise<void> {
    for (let rest = this.tail.fill(chunk); this.tail.isFull; rest = this.tail.fill(rest)) {
      const part = await this.tail.take();
      const number = await this.newNumber();
      await this.parts.add(part.length, () => this.send(number, part));
    }
  }

  async save(record: (state: S3State) => Promise<void>): Promise<void> {
    await Promise.all([this.tail.save(), this.parts.drain()]);
    const state = { ...this.recorded, runs: structuredClone(this.runs), pieces: [...this.tail.pieces] };
    await record(state);
    this.recorded = state;
    // What will not go now goes when the upload ends.
    await this.bucket.delete(this.tail.replaced.splice(0).map(({ name }) => this.keys.folder + name)).catch(() => {});
  }

  close(): Promise<void> {
    return this.parts.settled();
  }

  /** No number is given out for the last part: whoever sends it, the bytes are the same. */
  async publish(): Promise<void> {
    const { bucket, runs } = this;
    const rest = await this.tail.take();
    if (runs.length === 0) return bucket.put(this.keys.file, rest);
    if (rest.length > 0) {
      runs.push([this.recorded.given + 1, this.recorded.given + 1]);
      await this.send(this.recorded.given + 1, rest);
    }
    const Parts = await this.countedParts();
    if (Parts.length !== runs.reduce((count, [first, last]) => count + last - first + 1, 0)) throw lostBytes();
    const request = { ...this.target, MultipartUpload: { Parts } };
    await persistently(() => bucket.client.completeMultipartUpload(request)).catch(fail);
  }

  private get target(): { Bucket: string; Key: string; UploadId: string | undefined } {
    return { Bucket: this.bucket.name, Key: this.keys.file, UploadId: this.recorded.uploadId };
  }

  private async newNumber(): Promise<number> {
    const given = this.recorded.given + 1;
    if (given >= mostParts) throw lostBytes();
    const state = { ...this.recorded, uploadId: this.recorded.uploadId ?? (await this.start()), given };
    await this.amend(state);
    this.recorded = state;
    const run = this.runs.at(-1);
    if (run?.[1] === given - 1) run[1] = given;
    else this.runs.push([given, given]);
    return given;
  }

  private async start(): Promise<string | undefined> {
    const { bucket, keys } = this;
    await bucket.put(keys.marker, Buffer.alloc(0));
    const request = { Bucket: bucket.name, Key: keys.file };
    return (await persistently(() => bucket.client.createMultipartUpload(request)).catch(throwStorageError)).UploadId;
  }

  private async send(PartNumber: number, Body: Buffer): Promise<void> {
    await persistently(() => this.bucket.client.uploadPart({ ...this.target, PartNumber, Body })).catch(fail);
  }

  /** S3 is asked for the ETags, so that the state stays small however many parts there are. */
  private async countedParts(): Promise<CompletedPart[]> {
    const parts: CompletedPart[] = [];
    let PartNumberMarker: string | undefined;
    do {
      const request = { ...this.target, PartNumberMarker };
      const page = await persistently(() => this.bucket.client.listParts(request)).catch(fail);
      for (const { PartNumber = 0, ETag } of page.Parts ?? []) {
        if (this.runs.some(([first, last]) => first <= PartNumber && PartNumber <= last))
          parts.push({ PartNumber, ETag });
      }
      PartNumberMarker = page.IsTruncated ? page.NextPartNumberMarker : undefined;
    } while (PartNumberMarker);
    return parts;
  }
}

function fail(error: unknown): never {
  if (failureName(error) === "NoSuchUpload") throw lostBytes();
  return throwStorageError(error);
}
