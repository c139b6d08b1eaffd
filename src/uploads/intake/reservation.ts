import { randomUUID } from "node:crypto";
import type { Context } from "../context.js";
import type { Reservation } from "../ports/catalog.js";
import { newUploadId } from "../upload.js";
import { quotaLimit, reservationLease } from "./quota.js";
import type { Terms } from "./terms.js";

type Reserver = Pick<Context, "catalog" | "limits">;

/**
 * Keeps one request's reservation in the catalog: its share of a quota and a cap, taken before the bytes are written,
 * and the IDs of its files, named before they are published. If the process dies, the share lapses, and the IDs tell
 * the janitor which bytes were never acknowledged.
 */
export class Lease {
  private readonly reservation: Reservation;
  /** Whether a quota or a cap may refuse it. */
  private readonly isBound: boolean;
  private readonly renewal: NodeJS.Timeout;
  private granted = 0;
  private files = 0;
  private bytes = 0;
  /** The latest request to the catalog: when its answer is known, and when that is durable. */
  private asked = { answered: Promise.resolve(), durable: Promise.resolve() };
  /** Whether it is still waiting for the one before. */
  private isQueued = false;

  constructor(
    private readonly context: Reserver,
    { quotaKey, tenant, maxTenantBytes, knownSize = 0, knownCount = 1 }: Omit<Terms, "owner" | "policy">,
    uploadIds = Array.from({ length: knownCount }, newUploadId),
  ) {
    const isCapped = maxTenantBytes !== undefined;
    const need = { count: knownCount, bytes: isCapped ? knownSize : 0 };
    const limit = quotaLimit(context.limits);
    this.reservation = {
      id: randomUUID(),
      uploadIds,
      quotaKey,
      need,
      limit,
      ...(isCapped && { tenant, maxTenantBytes }),
    };
    this.isBound = isCapped || quotaKey !== null;
    // A renewal that fails is harmless, because the commit checks the quota again.
    this.renewal = setInterval(() => this.ask(), reservationLease / 4).unref();
  }

  /** Takes the place of all that is known to come before any of the body is read, so that a refusal comes at once. */
  open(): Promise<void> | undefined {
    return this.ask();
  }

  /** The ID for the request's next file. */
  async addFile(): Promise<string> {
    const { uploadIds, need } = this.reservation;
    const index = this.files++;
    if (index === uploadIds.length) {
      need.count = uploadIds.push(newUploadId());
      await this.ask();
    }
    return uploadIds[index] as string;
  }

  /** Returns a promise only if the catalog has to be waited for. */
  addBytes(bytes: number): Promise<void> | undefined {
    const { need } = this.reservation;
    this.bytes += bytes;
    need.bytes = Math.max(need.bytes, this.bytes);
    return this.isBound && need.bytes > this.granted ? this.ask() : undefined;
  }

  /** Resolves once the catalog durably names every ID. */
  named(): Promise<void> {
    return this.asked.durable.catch(() => {
      this.ask();
      return this.asked.durable;
    });
  }

  /** Stops renewing. The commit that follows replaces the reservation with rows. */
  async settle(): Promise<Reservation> {
    clearInterval(this.renewal);
    await this.asked.durable.catch(() => {});
    this.reservation.need.bytes = this.bytes;
    return this.reservation;
  }

  /** For a request that has left nothing in storage. */
  async release(): Promise<void> {
    await this.context.catalog.release([(await this.settle()).id]);
  }

  /** For a request that may have left bytes behind: frees its share, and leaves its IDs to the janitor. */
  async abandon(): Promise<void> {
    const { id, uploadIds, need, limit } = await this.settle();
    if (this.isBound) await this.context.catalog.reserve({ id, uploadIds, quotaKey: null, need, limit });
  }

  /**
   * Tells the catalog what the request needs now. The bytes wait for an answer only if it can be a refusal, and never
   * for its sync.
   */
  private ask(): Promise<void> | undefined {
    if (!this.isQueued) this.asked = this.queue();
    return this.isBound ? this.asked.answered : undefined;
  }

  private queue(): Lease["asked"] {
    this.isQueued = true;
    let answer = (): void => {};
    const onGranted = (bytes: number): void => {
      this.granted = bytes;
      answer();
    };
    const send = (): Promise<void> => {
      this.isQueued = false;
      const { uploadIds, need } = this.reservation;
      const now = { ...this.reservation, uploadIds: [...uploadIds], need: { ...need } };
      return this.context.catalog.reserve(now, onGranted).then(onGranted);
    };
    const durable = this.asked.durable.then(send, send);
    const answered = new Promise<void>((resolve, reject) => {
      answer = resolve;
      durable.catch(reject);
    });
    // Whoever needs the answer awaits it.
    answered.catch(() => {});
    return { answered, durable };
  }
}

/** Runs `work`, which writes something beside an upload. If it fails or dies and the upload is gone, the janitor tidies. */
export async function whileNaming<Result>(context: Reserver, id: string, work: () => Promise<Result>): Promise<Result> {
  const lease = new Lease(context, { quotaKey: null }, [id]);
  lease.open();
  try {
    await lease.named();
    const result = await work();
    // One that stays costs the janitor a look, and no more.
    await lease.release().catch(() => {});
    return result;
  } finally {
    await lease.settle();
  }
}
