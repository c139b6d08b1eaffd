import { setTimeout as sleep } from "node:timers/promises";
import { ClaimcheckError } from "../../base/errors.js";
import type { Acting } from "../claims/audit.js";
import { discardPending } from "../claims/delete.js";
import { withFields } from "../claims/fields.js";
import { requireLive } from "../claims/find.js";
import type { Context } from "../context.js";
import { cleanFilename } from "../filename.js";
import type { LoneFile } from "../intake/lone-file.js";
import { PolicyCheck } from "../intake/policy-check.js";
import type { Terms } from "../intake/terms.js";
import { newUploadId, type Upload } from "../upload.js";
import { append, type Chunk } from "./append.js";
import { Digests } from "./digests.js";
import { isFinal, pastTheEnd, wrongOffset } from "./failures.js";
import { finish } from "./finish.js";
import { Hold, type Progress, quotaOf } from "./hold.js";
import { grace, Turns } from "./turns.js";

/** What a client may be told of its upload. The offset is durable, and is the length only once the upload is pending. */
export interface Standing extends Pick<Progress, "offset" | "length" | "metadata"> {
  id: string;
  expiresAt: Date;
}

const noBytes: Chunk = { bytes: [], size: 0, abort() {} };

/** Uploads that arrive over any number of requests, to any of the processes on a store. */
export class Resumables {
  private readonly digests: Digests;
  private readonly turns = new Turns();

  constructor(private readonly context: Context) {
    this.digests = new Digests(context);
  }

  /** Begins an upload, with its first bytes if there are any. If this fails, nothing is left to resume. */
  async begin(
    terms: Terms,
    { source, rule, fields }: LoneFile,
    { length, metadata }: Pick<Progress, "length" | "metadata">,
    chunk: Chunk | undefined,
  ): Promise<Standing> {
    const { context } = this;
    const { owner, policy, tenant = null, maxTenantBytes } = terms;
    const size = length ?? 0;
    new PolicyCheck(context.limits, source, rule).assertSize(size);
    // Never from memory: nothing else here would notice that storage is gone.
    await context.freeSpace.measure(size);

    const id = newUploadId();
    const known = { id, formField: source.name, filename: cleanFilename(source.filename ?? ""), size, fields, owner };
    const file = { ...known, tenant, policy: policy.name, contentType: "", sha256: "", image: null, charset: null };
    const start: Progress = { offset: 0, length, metadata, declaredType: source.declaredType, maxTenantBytes };
    const progress = JSON.stringify(start);
    const row = await context.catalog.resumables.begin(file, policy.ttl, quotaOf(context, terms), progress);
    const hold = new Hold(context, { row, fence: 0, progress });
    try {
      if (chunk || length === 0) await this.carryOn(hold, { length, chunk: chunk ?? noBytes });
    } catch (error) {
      await discardPending(context, [id]).catch((err: unknown) => {
        context.log.warn({ err }, "could not clean up after a failed upload");
      });
      throw error;
    }
    return standingOf(hold);
  }

  /** Adds a chunk at `offset`. `length` is given to end a deferral. */
  add(id: string, offset: number, length: number | undefined, chunk: Chunk): Promise<Standing> {
    return this.turns.take(id, chunk.abort, async () => {
      const hold = await Hold.of(this.context, id);
      assertFits(hold.progress, offset, length);
      if (hold.isWhole) await assertEmpty(chunk, offset);
      await this.carryOn(hold, hold.isWhole ? undefined : { length: length ?? hold.progress.length, chunk });
      return standingOf(hold);
    });
  }

  /** Where the next chunk must start. A request that is still sending can add no more after this. */
  locate(id: string): Promise<Standing> {
    return this.turns.take(id, noBytes.abort, async () => {
      let hold = await Hold.of(this.context, id);
      // If that request is another process's and has just broken off, it is about to save what arrived.
      for (let waited = 0; hold.progress.writing && waited < 2 * grace; waited += 50) {
        await sleep(50);
        hold = await Hold.of(this.context, id);
      }
      if (hold.progress.writing) await hold.change({ writing: false }, { lossy: true });
      await hold.catchUp();
      await this.carryOn(hold);
      return standingOf(hold);
    });
  }

  /** The pending upload, once it is one. */
  async result(id: string): Promise<Upload> {
    const { row } = await Hold.of(this.context, id);
    return (await withFields(this.context, [requireLive(id, row)]))[0] as Upload;
  }

  /** Ends an upload that is unfinished or pending. */
  terminate(id: string, acting: Acting = {}): Promise<void> {
    return this.turns.take(id, noBytes.abort, async () => {
      await Hold.of(this.context, id);
      // If nothing was discarded, it has been claimed or has ended meanwhile, and a second look says which.
      if ((await discardPending(this.context, [id], acting)).length === 0) await Hold.of(this.context, id);
    });
  }

  private async carryOn(hold: Hold, more?: { length: number | null; chunk: Chunk }): Promise<void> {
    const { context, digests } = this;
    try {
      if (more) await append(context, digests, hold, more.length, more.chunk);
      if (hold.isWhole && hold.row.status === "INCOMPLETE") await finish(context, digests, hold);
    } catch (error) {
      const failure = await settle(hold, error).catch((other: unknown) => other);
      // Whoever ended the upload has removed its pieces, but this request may have written more since.
      if (failure instanceof ClaimcheckError && failure.code === "NOT_FOUND") await hold.removePieces();
      throw failure;
    }
  }
}

/** Ends the upload if this failure is final, and resolves to what the client is to hear. */
async function settle(hold: Hold, error: unknown): Promise<unknown> {
  // A file that has gone from under its check is no fault of the server's if the upload has ended.
  if (!(error instanceof ClaimcheckError)) await hold.confirm();
  if (!isFinal(error)) return error;
  const { offset } = hold.progress;
  if (await hold.catchUp()) return wrongOffset(offset);
  // If another request holds the upload by now, the verdict is no longer this one's to give.
  await hold.drop();
  return error;
}

function standingOf({ row, progress: { offset, length, metadata } }: Hold): Standing {
  return { id: row.id, offset, length, metadata, expiresAt: row.expiresAt as Date };
}

function assertFits(progress: Progress, offset: number, length: number | undefined): void {
  if (offset !== progress.offset) throw wrongOffset(offset);
  if (length === undefined || length === progress.length) return;
  if (progress.length !== null) {
    throw new ClaimcheckError("INVALID_INPUT", `The Upload-Length is already ${progress.length}, and cannot change.`);
  }
  if (length < offset) {
    throw new ClaimcheckError("INVALID_INPUT", `The Upload-Length is less than the ${offset} bytes that have arrived.`);
  }
}

async function assertEmpty({ bytes }: Chunk, length: number): Promise<void> {
  for await (const some of bytes) if (some.length > 0) throw pastTheEnd(length);
}
