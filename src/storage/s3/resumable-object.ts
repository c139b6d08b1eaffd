import type { Place, ResumableFile } from "../../uploads/ports/resumable-storage.js";
import { lostBytes, wasRefused } from "../../uploads/resumable/failures.js";
import { failureName, ignoring, throwStorageError } from "./failures.js";
import { mostParts } from "./multipart-upload.js";
import { PartsInFlight } from "./parts-in-flight.js";
import type { ResumableSite } from "./resumable-site.js";
import { countPart, isCounted, type S3State } from "./resumable-state.js";
import { Tail } from "./resumable-tail.js";

/** What is in the bucket and in no recorded state: the keys of pieces, and the numbers of parts. */
interface Unrecorded {
  keys: string[];
  numbers: number[];
}

/**
 * Writes an upload as the parts of a multipart upload, and the rest as a tail. S3 lets a late request replace a part,
 * so the catalog gives out each part number once: a writer that has lost the upload can only fill a number that no
 * later one uses. Such numbers are spare.
 */
export class ResumableObject implements ResumableFile<S3State> {
  private readonly tail: Tail;
  private readonly parts: PartsInFlight;
  private readonly runs: S3State["runs"];
  private own: Unrecorded = { keys: [], numbers: [] };
  private leftovers: Unrecorded | undefined;

  constructor(
    private readonly site: ResumableSite,
    private recorded: S3State,
    private readonly amend: Place<S3State>["amend"],
  ) {
    this.tail = new Tail(site, recorded.partSize, recorded.pieces);
    this.parts = new PartsInFlight(site.budget);
    this.runs = structuredClone(recorded.runs);
  }

  /** Call it before the hold is proved. What it finds is then an earlier writer's, and can never be recorded. */
  async findLeftovers(): Promise<void> {
    const { site } = this;
    const { uploadId, pieces, runs, given } = this.recorded;
    const needed = [site.marker, ...pieces.map(({ name }) => site.folder + name)];
    const keys = [...(await site.listFolder()).keys()].filter((key) => !needed.includes(key));
    const parts = uploadId ? await site.listParts(uploadId).catch(ignoring("NoSuchUpload")) : undefined;
    const spare = [...(parts ?? [])].filter(
      ([number, { Size }]) => Size && number <= given && !isCounted(runs, number),
    );
    this.leftovers = { keys, numbers: spare.map(([number]) => number) };
  }

  async write(chunk: Buffer): Promise<void> {
    await this.dropLeftovers();
    for (let rest = this.tail.fill(chunk); this.tail.isFull; rest = this.tail.fill(rest)) {
      const part = await this.tail.take();
      const number = await this.newNumber();
      await this.parts.add(part.length, () => this.send(number, part));
    }
  }

  async save(record: (state: S3State) => Promise<void>): Promise<void> {
    const { site, tail, own } = this;
    await this.dropLeftovers();
    await tail.save((key) => own.keys.push(key));
    await this.parts.drain();
    const state = { ...this.recorded, runs: structuredClone(this.runs), pieces: [...tail.pieces] };
    this.own = { keys: [], numbers: [] };
    await record(state).catch((error: unknown) => {
      if (wasRefused(error)) this.own = own;
      throw error;
    });
    this.recorded = state;
    // What will not go now goes when the upload ends.
    await site.bucket.delete(tail.replaced.splice(0).map(({ name }) => site.folder + name)).catch(() => {});
  }

  async close(): Promise<void> {
    await this.parts.settled();
    // S3 is likely to be down, and the next writer looks for leftovers anyway.
    if (!this.parts.hasFailed) await this.drop(this.own).catch(() => {});
  }

  private async dropLeftovers(): Promise<void> {
    if (this.leftovers) await this.drop(this.leftovers);
    this.leftovers = undefined;
  }

  /** S3 cannot delete one part, but it can replace it with an empty one. */
  private async drop({ keys, numbers }: Unrecorded): Promise<void> {
    await this.site.bucket.delete(keys);
    for (const number of numbers) {
      await this.site.sendPart(this.recorded.uploadId, number, Buffer.alloc(0)).catch(ignoring("NoSuchUpload"));
    }
  }

  /** While no part counts, each writer starts a multipart upload of its own, in which no number is spare. */
  private async newNumber(): Promise<number> {
    const { site, recorded } = this;
    const isFirst = this.runs.length === 0;
    const given = isFirst ? 1 : recorded.given + 1;
    if (given >= mostParts) throw lostBytes();
    const state = { ...recorded, uploadId: isFirst ? await site.start() : recorded.uploadId, given };
    await this.amend(state);
    this.recorded = state;
    countPart(this.runs, given);
    this.own.numbers.push(given);
    if (isFirst && recorded.uploadId)
      await site.bucket.abort({ Key: site.file, UploadId: recorded.uploadId }).catch(() => {});
    return given;
  }

  private async send(number: number, part: Buffer): Promise<void> {
    await this.site.sendPart(this.recorded.uploadId, number, part).catch((error: unknown) => {
      if (failureName(error) === "NoSuchUpload") throw lostBytes();
      throwStorageError(error);
    });
  }
}
