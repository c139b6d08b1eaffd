import { ClaimcheckError } from "../../base/errors.js";
import type { Spool } from "../../spool/spool.js";
import type { Context } from "../context.js";
import type { PolicyCheck } from "../intake/policy-check.js";
import type { ResumableFile } from "../ports/resumable-storage.js";
import type { Digests, RunningDigest } from "./digests.js";
import { isFinal, lostBytes, pastTheEnd } from "./failures.js";
import { type Hold, quotaOf } from "./hold.js";

/** While an upload is shorter than this, its bytes are kept at hand to judge its type by, however small its chunks. */
const longestHead = 16 * 1024;

/** The bytes that one request adds to an upload. */
export interface Chunk {
  bytes: AsyncIterable<Buffer> | Iterable<Buffer>;
  /** If the request says how many they are. */
  size: number | undefined;
  /** The bytes are checked when they end, so none may be kept unless they end without an error. */
  allOrNothing?: boolean | undefined;
  /** Makes a wait for more of them throw. */
  abort(error: unknown): void;
}

/** Adds a chunk to an upload of `length` bytes, or of a length still deferred. A chunk that breaks off keeps its start. */
export async function append(
  context: Context,
  digests: Digests,
  hold: Hold,
  length: number | null,
  chunk: Chunk,
): Promise<void> {
  const { id } = hold.row;
  const { offset, stored: state, settledAt = 0 } = hold.progress;
  const check = hold.newCheck();
  const end = offset + (chunk.size ?? 0);
  if (length !== null && end > length) throw pastTheEnd(length);
  check.assertSize(length ?? end);
  await context.freeSpace.expect(chunk.size ?? 0);

  const most = length ?? check.limit;
  const file = await context.storage.resumables.open(id, {
    offset,
    state,
    most,
    interrupted: settledAt !== hold.fence,
    amend: (stored) => hold.change({ stored }),
    withRoom: context.freeSpace.withRoom,
  });
  let spool: Spool<RunningDigest> | undefined;
  try {
    const digest = await digests.resume(id, hold.progress, most, () => hold.progress.offset);
    spool = context.spools.resume(file, digest, offset);
    await new Appending(context, hold, length, check, file, spool, chunk).run();
  } finally {
    await spool?.close();
    await file.close();
  }
}

/** Streams one chunk to storage, and records how far it has come at every heartbeat and at its end. */
class Appending {
  private readonly start: number;
  private received: number;
  private head: Buffer | undefined;
  private isJudging: boolean;
  /** A wrong type, seen in bytes that may yet turn out to be damaged. */
  private verdict: unknown;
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
    private readonly chunk: Chunk,
  ) {
    const { offset, head = offset === 0 ? "" : undefined } = hold.progress;
    this.start = offset;
    this.received = offset;
    this.head = head === undefined ? undefined : Buffer.from(head, "base64");
    this.isJudging = head !== undefined;
  }

  async run(): Promise<void> {
    const { chunk } = this;
    await this.count(this.length ?? this.received + (chunk.size ?? 0));
    let failure: unknown;
    try {
      if (this.head?.length) await this.check.push(this.head);
      this.beat();
      for await (const bytes of chunk.bytes) await this.inTurn(() => this.take(bytes));
      failure = this.verdict;
    } catch (error) {
      failure = error;
    }
    clearTimeout(this.timer);
    this.timer = undefined;
    await this.turn.catch(() => {});
    if (isFinal(failure)) throw failure;
    // A request that is at fault must not be the one to complete the upload.
    const isAtFault = failure instanceof ClaimcheckError && failure.code === "REQUEST_TOO_LARGE";
    if (isAtFault || (failure && chunk.allOrNothing)) await this.hold.change({ writing: false }, { lossy: true });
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
    if (size > this.hold.row.size) await this.count(size);
    await this.context.freeSpace.take(bytes.length);
    if (this.isJudging) {
      await this.check.push(bytes)?.catch((verdict: unknown) => {
        if (!this.chunk.allOrNothing) throw verdict;
        this.verdict = verdict;
      });
      this.isJudging = this.check.undecided;
      this.head = this.head && this.isJudging && size <= longestHead ? Buffer.concat([this.head, bytes]) : undefined;
    }
    // While bytes stream in, each step of opening a file waits for megabytes of them, and the disk stands idle.
    if (this.received === this.start) await this.file.prepare?.();
    await this.spool.write(bytes);
    this.received = size;
  }

  /** Takes the upload over, and has it count at least `size` bytes. No byte is written before it is counted. */
  private count(size: number): Promise<void> {
    const { row, progress } = this.hold;
    const quota = quotaOf(this.context, { ...row, maxTenantBytes: progress.maxTenantBytes });
    const most = this.length ?? this.check.limit;
    // Some are counted in advance, so that the catalog is seldom asked. A quota decides for itself how many.
    const growth = quota ? { size, within: { quota, most } } : { size: Math.min(most, size + Math.floor(size / 16)) };
    return this.hold.change({ writing: true }, { ...(size > row.size && growth), lossy: true });
  }

  private beat(): void {
    const { hold, chunk } = this;
    const step = (): Promise<void> => {
      // The last bytes wait for the end of the request, which may yet turn out to be too long.
      if (this.received === hold.progress.offset || this.received === this.length) return hold.confirm();
      return chunk.allOrNothing ? hold.change({}, { ttl: hold.policy.ttl, lossy: true }) : this.save(true);
    };
    this.timer = setTimeout(() => {
      this.inTurn(step).then(() => this.timer && this.beat(), chunk.abort);
    }, this.context.storage.heartbeat);
  }

  /** The order of writes that makes an offset safe to report: the bytes, then the record of them. */
  private save(writing: boolean): Promise<void> {
    const { hold, received: offset, length, file, spool } = this;
    this.saved = this.saved.then(async () => {
      await spool.drain();
      // Only a restored catalog has an unfinished row for a file that is there, and these bytes must not replace it.
      if (offset === length && (await this.context.storage.stat(hold.row.id))) throw lostBytes();
      const progress = { offset, length, writing, hash: spool.digest.save(), head: this.head?.toString("base64") };
      const step = {
        size: length ?? Math.max(offset, writing ? hold.row.size : 0),
        ...(offset > hold.progress.offset && { ttl: hold.policy.ttl }),
      };
      await file.save((stored) => hold.change({ ...progress, stored, settledAt: writing ? 0 : hold.fence + 1 }, step));
    });
    return this.saved;
  }
}
