import type { Place, ResumableFile, ResumableStorage } from "../../uploads/ports/resumable-storage.js";
import { isUploadId } from "../../uploads/upload.js";
import type { Bucket } from "./bucket.js";
import type { Budget } from "./budget.js";
import { type Layout, spread } from "./layout.js";
import { mostParts, smallestPart } from "./multipart-upload.js";
import { type ResumableKeys, ResumableObject, type S3State } from "./resumable-object.js";

/** The other part numbers are spare, for those that broken requests leave unused. */
const plannedParts = mostParts * 0.8;

/** An unfinished upload is a multipart upload under its final key, and a few small objects under `partial/`. */
export class S3Resumables implements ResumableStorage<S3State> {
  private readonly root: string;

  constructor(
    private readonly bucket: Bucket,
    private readonly layout: Layout,
    private readonly budget: Budget,
  ) {
    this.root = `${layout.root}partial/`;
  }

  async open(id: string, { state, most, amend }: Place<S3State>): Promise<ResumableFile<S3State>> {
    const partSize = Math.max(smallestPart, Math.ceil(most / plannedParts));
    const start = state ?? { partSize, given: 0, runs: [], pieces: [] };
    return new ResumableObject(this.bucket, this.keysOf(id), this.budget, start, amend);
  }

  async publish(id: string, state: S3State, size: number): Promise<void> {
    const keys = this.keysOf(id);
    try {
      await new ResumableObject(this.bucket, keys, this.budget, state, async () => {}).publish();
    } catch (error) {
      // An earlier try may have gone through, and taken the parts and pieces with it.
      if ((await this.bucket.head(keys.file))?.size !== size) throw error;
    }
  }

  async remove(ids: string[]): Promise<Map<string, Error>> {
    const failures = new Map<string, Error>();
    for (const id of ids) await this.removeOne(this.keysOf(id)).catch((error: Error) => failures.set(id, error));
    return failures;
  }

  async *list(): AsyncIterable<string> {
    let last: string | undefined;
    for await (const { key } of this.bucket.list(this.root)) {
      const id = key.split("/").at(-2) ?? "";
      if (id !== last && isUploadId(id)) yield id;
      last = id;
    }
  }

  /** Whether a multipart upload for this ID is a resumable upload's, which may lie still for as long as its ttl. */
  async has(id: string): Promise<boolean> {
    return (await this.bucket.head(this.keysOf(id).marker)) !== undefined;
  }

  private async removeOne({ file, folder, marker }: ResumableKeys): Promise<void> {
    const keys: string[] = [];
    for await (const { key } of this.bucket.list(folder)) keys.push(key);
    if (keys.includes(marker)) for await (const upload of this.bucket.unfinished(file)) await this.bucket.abort(upload);
    const [failure] = (await this.bucket.delete(keys)).values();
    if (failure) throw failure;
  }

  private keysOf(id: string): ResumableKeys {
    const folder = `${this.root}${spread(id)}/`;
    return { file: this.layout.file(id), folder, marker: `${folder}multipart` };
  }
}
