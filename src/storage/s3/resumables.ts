import type { Place, ResumableFile, ResumableStorage } from "../../uploads/ports/resumable-storage.js";
import { isUploadId } from "../../uploads/upload.js";
import type { Bucket } from "./bucket.js";
import type { Budget } from "./budget.js";
import { ignoring } from "./failures.js";
import type { Layout } from "./layout.js";
import { mostParts, smallestPart } from "./multipart-upload.js";
import { Completion } from "./resumable-completion.js";
import { ResumableObject } from "./resumable-object.js";
import { ResumableSite } from "./resumable-site.js";
import type { S3State } from "./resumable-state.js";

/** The other part numbers are spare, for those that broken requests leave unused. */
const plannedParts = mostParts * 0.8;

/** An unfinished upload is a multipart upload under its final key, and a few small objects under `partial/`. */
export class S3Resumables implements ResumableStorage<S3State> {
  constructor(
    private readonly bucket: Bucket,
    private readonly layout: Layout,
    private readonly budget: Budget,
    private readonly retryFor: number | undefined,
  ) {}

  async open(id: string, { state, most, interrupted, amend }: Place<S3State>): Promise<ResumableFile<S3State>> {
    const partSize = Math.max(smallestPart, Math.ceil(most / plannedParts));
    const start = state ?? { partSize, given: 0, runs: [], pieces: [] };
    const file = new ResumableObject(this.siteOf(id, this.retryFor), start, amend);
    if (interrupted) await file.findLeftovers();
    return file;
  }

  publish(id: string, state: S3State, size: number): Promise<void> {
    return new Completion(this.siteOf(id, this.retryFor), state, size).publish();
  }

  async sizeOf(id: string): Promise<number> {
    const site = this.siteOf(id, 0);
    let size = sum([...(await site.listFolder()).values()]);
    for await (const { UploadId } of this.bucket.unfinished(site.file)) size += await sizeOfParts(site, UploadId);
    return size;
  }

  async remove(ids: string[]): Promise<Map<string, Error>> {
    const failures = new Map<string, Error>();
    for (const id of ids) await this.removeOne(this.siteOf(id, 0)).catch((error: Error) => failures.set(id, error));
    return failures;
  }

  async *list(): AsyncIterable<string> {
    let last: string | undefined;
    for await (const { key } of this.bucket.list(this.layout.partial)) {
      const id = key.split("/").at(-2) ?? "";
      if (id !== last && isUploadId(id)) yield id;
      last = id;
    }
  }

  /** Whether a multipart upload for this ID is a resumable upload's, which may lie still for as long as its ttl. */
  async has(id: string): Promise<boolean> {
    return (await this.bucket.head(this.siteOf(id, 0).marker)) !== undefined;
  }

  private async removeOne(site: ResumableSite): Promise<void> {
    const { bucket } = this;
    const sizes = await site.listFolder();
    for await (const upload of sizes.has(site.marker) ? bucket.unfinished(site.file) : []) {
      // Another process may be replacing the file with these parts, and an abort that met its completion could take
      // them from under the file. That process aborts them itself, or else the janitor does.
      const mayReplace = (await site.publishedSize()) && (await sizeOfParts(site, upload.UploadId));
      if (!mayReplace) await bucket.abort(upload);
    }
    const [failure] = (await bucket.delete([...sizes.keys()])).values();
    if (failure) throw failure;
  }

  private siteOf(id: string, retryFor: number | undefined): ResumableSite {
    return new ResumableSite(this.bucket, this.layout, id, this.budget, { retryFor });
  }
}

async function sizeOfParts(site: ResumableSite, uploadId: string | undefined): Promise<number> {
  const parts = await site.listParts(uploadId).catch(ignoring("NoSuchUpload"));
  return sum([...(parts?.values() ?? [])].map(({ Size = 0 }) => Size));
}

function sum(sizes: number[]): number {
  return sizes.reduce((total, size) => total + size, 0);
}
