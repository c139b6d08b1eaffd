import type { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { GetObjectCommand, type MultipartUpload, type S3, type UploadPartRequest } from "@aws-sdk/client-s3";
import { getSignedUrl } from "@aws-sdk/s3-request-presigner";
import type { S3Settings } from "../../config/settings.js";
import type { ByteRange, PresignOptions } from "../../uploads/ports/storage.js";
import { createClient } from "./client.js";
import { Deleter } from "./deleter.js";
import { download } from "./download.js";
import { ignoring, isContended, isUnsupported, statusOf, throwStorageError } from "./failures.js";
import { persistently } from "./retry.js";

/** A server may say nothing until a copy is done, so it gets its patience once more for each of these. */
const copiedInTime = 16 * 1024 ** 2;

/** The objects of one bucket, by key. Failures are ClaimcheckErrors. */
export class Bucket {
  readonly name: string;
  readonly client: S3;
  /** For requests during which a long silence is no failure. */
  private readonly patient: S3;
  private readonly deleter: Deleter;
  /** S3's clock minus `performance.now()`, as of its latest answer. */
  private clockOffset = Number.NaN;

  constructor(
    settings: S3Settings,
    private readonly patience: number,
  ) {
    this.name = settings.bucket;
    this.client = createClient(settings, { connectionTimeout: patience / 2, socketTimeout: patience });
    this.patient = createClient(settings, { connectionTimeout: patience / 2 });
    this.deleter = new Deleter(this.client, this.name);
    this.client.middlewareStack.add(
      (next) => async (args) => {
        const result = await next(args);
        const { date = "" } = (result.response as { headers: { date?: string } }).headers;
        // The header drops the fraction of its second.
        this.clockOffset = Date.parse(date) + 1000 - performance.now();
        return result;
      },
      { step: "deserialize", priority: "low" },
    );
  }

  /** Milliseconds since a time that S3 reported, by S3's own clock, to a second or two. In doubt, 0. */
  ageOf(time: Date | undefined): number {
    return Math.max(performance.now() + this.clockOffset - Number(time), 0) || 0;
  }

  async put(Key: string, Body: Buffer | string): Promise<void> {
    await this.client.putObject({ Bucket: this.name, Key, Body }).catch(throwStorageError);
  }

  /** Leaves an object that is already there alone, on servers that have conditional writes. */
  async putIfAbsent(Key: string, Body: string): Promise<void> {
    await persistently(async () => {
      try {
        await this.client.putObject({ Bucket: this.name, Key, Body, IfNoneMatch: "*" });
      } catch (error) {
        if (isUnsupported(error)) return this.put(Key, Body);
        if (statusOf(error) !== 412) throwStorageError(error);
      }
    });
  }

  /** Throws unless the key can be written. To meet another node's write to it is as good as writing it. */
  async probe(Key: string): Promise<void> {
    await this.client.putObject({ Bucket: this.name, Key, Body: Buffer.from("ok") }).catch((error: unknown) => {
      if (!isContended(error)) throwStorageError(error);
    });
  }

  /** The SDK turns an error that comes inside a 200 into a failure. */
  async copy(source: string, Key: string, size: number): Promise<void> {
    const request = { Bucket: this.name, Key, CopySource: this.copySource(source) };
    await this.patient.copyObject(request, this.timeToCopy(size)).catch(throwStorageError);
  }

  /** Returns the part's ETag. */
  async copyPart(source: string, { start, end }: ByteRange, part: UploadPartRequest): Promise<string | undefined> {
    const request = { ...part, CopySource: this.copySource(source), CopySourceRange: `bytes=${start}-${end}` };
    return (await this.patient.uploadPartCopy(request, this.timeToCopy(end - start))).CopyPartResult?.ETag;
  }

  read(Key: string, range?: ByteRange): Promise<Readable | undefined> {
    const Range = range && `bytes=${range.start}-${range.end}`;
    return download(this.patient, { Bucket: this.name, Key, Range }, this.patience);
  }

  /** Stops after one byte more than `size`. */
  async readSmall(key: string, size: number): Promise<Buffer | undefined> {
    const stream = await this.read(key);
    if (!stream) return undefined;
    const chunks: Buffer[] = [];
    let length = 0;
    for await (const chunk of stream) {
      chunks.push(chunk);
      length += chunk.length;
      if (length > size) break;
    }
    return Buffer.concat(chunks, Math.min(length, size + 1));
  }

  /** Makes no request. The signature covers the headers, so whoever holds the URL cannot change them. */
  presign(Key: string, { expiresIn, contentType, contentDisposition, cacheControl }: PresignOptions): Promise<string> {
    const command = new GetObjectCommand({
      Bucket: this.name,
      Key,
      ResponseContentType: contentType,
      ResponseContentDisposition: contentDisposition,
      ResponseCacheControl: cacheControl,
    });
    return getSignedUrl(this.patient, command, { expiresIn }).catch(throwStorageError);
  }

  async readText(key: string): Promise<string | undefined> {
    const stream = await this.read(key);
    return stream && text(stream);
  }

  async head(Key: string): Promise<{ size: number; age: number } | undefined> {
    const found = await this.client.headObject({ Bucket: this.name, Key }).catch(ignoring("NotFound"));
    if (found) return { size: found.ContentLength ?? 0, age: this.ageOf(found.LastModified) };
    // The answer to a HEAD does not say what is missing, and without the bucket every file would look gone.
    await this.client.headBucket({ Bucket: this.name }).catch(throwStorageError);
    return undefined;
  }

  /** Returns the keys that S3 would not delete, with why. Throws if it does not take the request at all. */
  delete(keys: string[]): Promise<Map<string, Error>> {
    return this.deleter.many(keys);
  }

  deleteOne(key: string): Promise<void> {
    return this.deleter.one(key);
  }

  async *list(Prefix: string): AsyncGenerator<{ key: string; size: number; age: number }> {
    let ContinuationToken: string | undefined;
    do {
      const request = { Bucket: this.name, Prefix, ContinuationToken };
      const page = await this.client.listObjectsV2(request).catch(throwStorageError);
      for (const { Key: key = "", Size: size = 0, LastModified } of page.Contents ?? []) {
        yield { key, size, age: this.ageOf(LastModified) };
      }
      ContinuationToken = page.IsTruncated ? page.NextContinuationToken : undefined;
    } while (ContinuationToken);
  }

  /** The multipart uploads that are neither completed nor aborted. MinIO finds them only by their whole key. */
  async *unfinished(Prefix: string): AsyncGenerator<MultipartUpload> {
    for (let after = {}, more = true; more; ) {
      const request = { Bucket: this.name, Prefix, ...after };
      const page = await this.client.listMultipartUploads(request).catch(throwStorageError);
      yield* page.Uploads ?? [];
      after = { KeyMarker: page.NextKeyMarker, UploadIdMarker: page.NextUploadIdMarker };
      more = Boolean(page.IsTruncated && page.NextKeyMarker);
    }
  }

  /** False if the upload was already gone. */
  async abort({ Key, UploadId }: MultipartUpload): Promise<boolean> {
    const aborting = this.client.abortMultipartUpload({ Bucket: this.name, Key, UploadId });
    return (await aborting.catch(ignoring("NoSuchUpload"))) !== undefined;
  }

  close(): void {
    this.client.destroy();
    this.patient.destroy();
  }

  private copySource(key: string): string {
    return [this.name, ...key.split("/")].map(encodeURIComponent).join("/");
  }

  private timeToCopy(size: number): { abortSignal: AbortSignal } {
    return { abortSignal: AbortSignal.timeout(this.patience * (1 + Math.ceil(size / copiedInTime))) };
  }
}
