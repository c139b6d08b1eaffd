import type { CompletedPart, Part } from "@aws-sdk/client-s3";
import type { Bucket } from "./bucket.js";
import type { Budget } from "./budget.js";
import { throwStorageError } from "./failures.js";
import type { Layout } from "./layout.js";
import { type Persistence, persistently } from "./retry.js";

/**
 * The place of one unfinished upload in the bucket. Its client has been told to forget the bytes, so every request
 * for them outlasts a short outage. The calls that name a multipart upload throw the SDK's own errors.
 */
export class ResumableSite {
  readonly file: string;
  readonly folder: string;
  /** While this exists, the upload's multipart uploads are not taken for a crash's. */
  readonly marker: string;

  constructor(
    readonly bucket: Bucket,
    layout: Layout,
    id: string,
    readonly budget: Budget,
    readonly persistence: Persistence,
  ) {
    this.file = layout.file(id);
    this.folder = layout.pieces(id);
    this.marker = `${this.folder}multipart`;
  }

  put(key: string, bytes: Buffer): Promise<void> {
    return this.persistently(() => this.bucket.put(key, bytes));
  }

  readPiece(name: string, size: number): Promise<Buffer | undefined> {
    return this.persistently(() => this.bucket.readSmall(this.folder + name, size));
  }

  /** The size of each object in the folder, by key. */
  listFolder(): Promise<Map<string, number>> {
    return this.persistently(async () => {
      const sizes = new Map<string, number>();
      for await (const { key, size } of this.bucket.list(this.folder)) sizes.set(key, size);
      return sizes;
    });
  }

  async publishedSize(): Promise<number | undefined> {
    return (await this.persistently(() => this.bucket.head(this.file)))?.size;
  }

  /** Starts a multipart upload, and returns its ID. */
  async start(): Promise<string | undefined> {
    await this.put(this.marker, Buffer.alloc(0));
    const starting = this.persistently(() => this.bucket.client.createMultipartUpload(this.target));
    return (await starting.catch(throwStorageError)).UploadId;
  }

  async sendPart(UploadId: string | undefined, PartNumber: number, Body: Buffer): Promise<Part> {
    const request = { ...this.target, UploadId, PartNumber, Body };
    const { ETag } = await this.persistently(() => this.bucket.client.uploadPart(request));
    return { PartNumber, ETag, Size: Body.length };
  }

  /** By number. */
  async listParts(UploadId: string | undefined): Promise<Map<number, Part>> {
    const parts = new Map<number, Part>();
    let PartNumberMarker: string | undefined;
    do {
      const request = { ...this.target, UploadId, PartNumberMarker };
      const page = await this.persistently(() => this.bucket.client.listParts(request));
      for (const part of page.Parts ?? []) parts.set(part.PartNumber ?? 0, part);
      PartNumberMarker = page.IsTruncated ? page.NextPartNumberMarker : undefined;
    } while (PartNumberMarker);
    return parts;
  }

  async complete(UploadId: string | undefined, parts: CompletedPart[]): Promise<void> {
    const MultipartUpload = { Parts: parts.map(({ PartNumber, ETag }) => ({ PartNumber, ETag })) };
    await this.persistently(() =>
      this.bucket.client.completeMultipartUpload({ ...this.target, UploadId, MultipartUpload }),
    );
  }

  private get target(): { Bucket: string; Key: string } {
    return { Bucket: this.bucket.name, Key: this.file };
  }

  private persistently<Result>(send: () => Promise<Result>): Promise<Result> {
    return persistently(send, this.persistence);
  }
}
