import { setTimeout as sleep } from "node:timers/promises";
import type { Part } from "@aws-sdk/client-s3";
import { ClaimcheckError } from "../../base/errors.js";
import { lostBytes } from "../../uploads/resumable/failures.js";
import { failureName, statusOf, storageError } from "./failures.js";
import { MultipartUpload } from "./multipart-upload.js";
import { copiedPart } from "./object-copier.js";
import type { ResumableSite } from "./resumable-site.js";
import { countPart, isCounted, type S3State } from "./resumable-state.js";
import { Tail } from "./resumable-tail.js";

/** The pauses before S3 is asked again, when its answer would end the upload or lacks a part. */
const secondThoughts = [250, 1000];

/** No quota counts the filling of spare numbers, so there may be only this many more of them than parts that count. */
const mostFilled = 500;

const refusedParts = /^(InvalidPart|EntityTooSmall)/;

class ShortListing extends Error {
  override name = "ListParts lacks a part";
}

/**
 * Makes the file of an upload whose bytes are all recorded. Any number of processes may do so at once.
 *
 * Most servers complete a multipart upload from the parts that count. But Ceph wants every part that was sent, and
 * others want numbers without a gap. For those, the spare numbers are filled, the whole makes a padded object, and S3
 * copies the ranges that count onto the same key. The state tells where they lie, so any process can carry that on.
 */
export class Completion {
  /** With the last part, which holds the tail. It needs no number of its own: whoever sends it, it is the same. */
  private readonly runs: S3State["runs"];
  private readonly numbers: number[];
  private readonly spare: number[];
  private readonly paddedSize: number;

  constructor(
    private readonly site: ResumableSite,
    private readonly state: S3State,
    private readonly size: number,
  ) {
    const last = state.given + Math.sign(state.pieces.length);
    this.runs = structuredClone(state.runs);
    if (last > state.given) countPart(this.runs, last);
    this.numbers = Array.from({ length: last }, (_, index) => index + 1);
    this.spare = this.numbers.filter((number) => !isCounted(this.runs, number));
    this.paddedSize = size + this.spare.length * state.partSize;
  }

  async publish(): Promise<void> {
    for (let tries = 0; ; tries++) {
      try {
        return await this.attempt();
      } catch (error) {
        // Another try may have gone through, and taken the parts and pieces with it.
        const published = await this.site.publishedSize();
        if (published === this.size) return;
        const verdict = verdictOn(error);
        const pause = secondThoughts[tries];
        if (!verdict && !(error instanceof ShortListing)) throw storageError(error);
        if (pause === undefined) throw verdict && published !== this.paddedSize ? verdict : storageError(error);
        await sleep(pause);
      }
    }
  }

  private async attempt(): Promise<void> {
    const { site, state } = this;
    const tail = (): Promise<Buffer> => new Tail(site, state.partSize, state.pieces).take();
    if (state.runs.length === 0) return site.put(site.file, await tail());
    if (await this.isPadded()) return this.unpad();

    // S3 is asked for the ETags, so that the state stays small however many parts there are.
    const parts = await site.listParts(state.uploadId);
    const last = state.given + 1;
    if (state.pieces.length > 0) parts.set(last, await site.sendPart(state.uploadId, last, await tail()));
    const counted = this.numbers.filter((number) => isCounted(this.runs, number));
    if (!counted.every((number) => parts.has(number))) throw new ShortListing();
    const completeWith = (numbers: number[]): Promise<void> =>
      site.complete(
        state.uploadId,
        numbers.map((number) => parts.get(number) as Part),
      );
    try {
      await completeWith(counted);
    } catch (error) {
      const mayPad = this.spare.length > 0 && this.spare.length <= counted.length + mostFilled;
      if (!mayPad || !(statusOf(error) === 400 || refusedParts.test(failureName(error)))) throw error;
      await this.fillSpare(parts);
      await completeWith(this.numbers);
      await this.unpad();
    }
  }

  private async fillSpare(parts: Map<number, Part>): Promise<void> {
    const { uploadId, partSize } = this.state;
    const filling = Buffer.alloc(partSize);
    for (const number of this.spare.filter((each) => parts.get(each)?.Size !== partSize)) {
      parts.set(number, await this.site.sendPart(uploadId, number, filling));
    }
  }

  private async isPadded(): Promise<boolean> {
    return this.spare.length > 0 && (await this.site.publishedSize()) === this.paddedSize;
  }

  private async unpad(): Promise<void> {
    const { bucket, file, budget, persistence } = this.site;
    const { partSize } = this.state;
    const upload = new MultipartUpload(bucket, file, budget, persistence);
    try {
      for (const [first, last] of this.runs) {
        const range = { start: (first - 1) * partSize, end: Math.min(last * partSize, this.paddedSize) - 1 };
        await upload.addCopy(file, range, partSize * Math.ceil(copiedPart / partSize));
      }
      await upload.drain();
      // Had another process replaced the object meanwhile, the ranges would be of other bytes. A condition on each
      // copy cannot rule that out, since Ceph ignores it. But an object that is still padded has been so all along.
      if (!(await this.isPadded())) throw new ClaimcheckError("UNAVAILABLE", "Storage has not joined the parts.");
      await upload.complete();
    } catch (error) {
      await upload.abort().catch(() => {});
      throw error;
    }
  }
}

/** The error that ends the upload, if no later request could do better than this one. */
function verdictOn(error: unknown): Error | undefined {
  if (error instanceof ClaimcheckError) return error.code === "EXPIRED" ? error : undefined;
  const name = failureName(error);
  if (name === "NoSuchUpload") return lostBytes();
  if (!refusedParts.test(name)) return undefined;
  return new ClaimcheckError("EXPIRED", `Storage refuses to join the parts (${name}). Start the upload again.`);
}
