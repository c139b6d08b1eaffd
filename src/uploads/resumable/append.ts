import { ClaimcheckError } from "../../base/errors.js";
import type { Spool } from "../../spool/spool.js";
import type { Context } from "../context.js";
import type { PolicyCheck } from "../intake/policy-check.js";
import type { ResumableFile } from "../ports/resumable-storage.js";
import type { Digests, RunningDigest } from "./digests.js";
import { type Hold, quotaOf } from "./hold.js";

/** While an upload is shorter than this, its bytes are kept at hand to judge its type by, however small its chunks. */
const longestHead = 16 * 1024;

/** The bytes that one request adds to an upload. */
export interface Chunk {
  bytes: AsyncIterable<Buffer> | Iterable<Buffer>;
  /** If the request says how many they are. */
  size: number | undefined;
  /** Makes a wait for more of them throw. */
  abort(error: unknown): void;
}

/** Adds a chunk to an upload of `length` bytes, or of a length still deferred. What arrives is kept, even on failure. */
export async function append(
  context: Context,
  digests: Digests,
  hold: Hold,
  length: number | null,
  chunk: Chunk,
): Promise<void> {
  const { id } = hold.row;
  const { offset, stored } = hold.progress;
  const check = hold.newCheck();
  const end = offset + (chunk.size ?? 0);
  if (length !== null && end > length) throw pastTheEnd(length);
  check.assertSize(length ?? end);
  await context.freeSpace.expect(chunk.size ?? 0);

  const most = length ?? check.limit;
  const amend = (state: unknown): Promise<void> => hold.change({ stored: state });
  const file = await context.storage.resumables.open(id, { offset, state: stored, most, amend });
  let spool: Spool<RunningDigest> | undefined;
  try {
    const digest = await digests.resume(id, hold.progress, most, () => hold.progress.offset);
    spool = context.spools.resume(file, digest, offset);
    await new Appending(context, hold, length, check, file, spool).run(chunk);
  } finally {
    await spool?.close();
    await file.close();
  }
}

/** Streams one chunk to storage, and records how far it has come at every heartbeat and at its end. */
class Appending {
  private received: number;
  private head: Buffer | undefined;
  private isJudging: boolean;
  /** Taking bytes and saving them never overlap. */
  private turn: Promise<void> = Promise.resolve();
  /** Once a save has failed, so do all later ones: a second sync could succeed with the bytes lost. */
  private saved: Promise<void> = Promise.resolve();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly context: Context,
    private readonly hold: Hold,
    private readonly length: number | null,
    private readonly check: PolicyCheck,
    private readonly file: ResumableFile,
    private readonly spool: Spool<RunningDigest>,
  ) {
    const { offset, head = offset === 0 ? "" : undefined } = hold.progress;
    this.received = offset;
    this.head = head === undefined ? undefined : Buffer.from(head, "base64");
    this.isJudging = head !== undefined;
  }

  async run(chunk: Chunk): Promise<void> {
    await this.count(this.length ?? this.received + (chunk.size ?? 0));
    let failure: unknown;
    try {
      if (this.head?.length) await this.check.push(this.head);
      this.beat(chunk);
      for await (const bytes of chunk.bytes) await this.inTurn(() => this.take(bytes));
    } catch (error) {
      failure = error;
    }
    clearTimeout(this.timer);
    this.timer = undefined;
    await this.turn.catch(() => {});
    if (isRefusal(failure)) throw failure;
    // A request that is at fault must not be the one to complete the upload.
    const isAtFault = failure instanceof ClaimcheckError && failure.code === "REQUEST_TOO_LARGE";
    if (isAtFault) await this.hold.change({ writing: false }, { lossy: true });
    else await this.save(false);
    if (failure) throw failure;
  }

  private inTurn(step: () => Promise<void>): Promise<void> {
    this.turn = this.turn.then(step);
    return this.turn;
  }

  private async take(bytes: Buffer): Promise<void> {
    const size = this.received + bytes.length;
    if (this.length !== null && size > this.length) throw pastTheEnd(this.length);
    this.check.assertSize(size);
    if (size > this.hold.row.size && this.hold.row.quotaKey !== null) await this.count(size);
    await this.context.freeSpace.take(bytes.length);
    if (this.isJudging) {
      await this.check.push(bytes);
      this.isJudging = this.check.undecided;
      this.head = this.head && this.isJudging && size <= longestHead ? Buffer.concat([this.head, bytes]) : undefined;
    }
    await this.spool.write(bytes);
    this.received = size;
  }

  /** Takes the upload over, and has it count at least `size` bytes toward its quota. */
  private count(size: number): Promise<void> {
    const { row } = this.hold;
    const quota = quotaOf(this.context, row.quotaKey);
    const most = this.length ?? this.check.limit;
    const growth = quota ? { size, within: { quota, most } } : { size };
    return this.hold.change({ writing: true }, { ...(size > row.size && growth), lossy: true });
  }

  private beat(chunk: Chunk): void {
    // The last bytes wait for the end of the request, which may yet turn out to be too long.
    const step = (): Promise<void> =>
      this.received === this.hold.progress.offset || this.received === this.length
        ? this.hold.confirm()
        : this.save(true);
    this.timer = setTimeout(() => {
      this.inTurn(step).then(() => this.timer && this.beat(chunk), chunk.abort);
    }, this.context.storage.heartbeat);
  }

  /** The order of writes that makes an offset safe to report: the bytes, then the record of them. */
  private save(writing: boolean): Promise<void> {
    const { hold, received: offset, length, file, spool } = this;
    this.saved = this.saved.then(async () => {
      await spool.drain();
      const progress = { offset, length, writing, hash: spool.digest.save(), head: this.head?.toString("base64") };
      const step = {
        size: length ?? Math.max(offset, writing ? hold.row.size : 0),
        ...(offset > hold.progress.offset && { ttl: hold.policy.ttl }),
      };
      await file.save((stored) => hold.change({ ...progress, stored }, step));
    });
    return this.saved;
  }
}

/** Whether no later request could finish the upload: it breaks a rule, or storage has lost its bytes. */
export function isRefusal(error: unknown): boolean {
  const codes = ["FILE_TOO_LARGE", "TYPE_NOT_ALLOWED", "IMAGE_OUT_OF_BOUNDS", "REJECTED", "EXPIRED"];
  return error instanceof ClaimcheckError && codes.includes(error.code);
}

export function pastTheEnd(length: number): ClaimcheckError {
  const message = `The request goes past the end of the upload, whose Upload-Length is ${length}.`;
  return new ClaimcheckError("REQUEST_TOO_LARGE", message, { limit: length });
}
