import { randomUUID } from "node:crypto";
import type { Context } from "../context.js";
import { type Reservation, reservationLease } from "../ports/catalog.js";
import { newUploadId } from "../upload.js";
import { quotaLimit } from "./quota.js";
import type { Terms } from "./terms.js";

type Reserver = Pick<Context, "catalog" | "limits">;

/**
 * Keeps one request's reservation in the catalog: its share of a quota, taken before the bytes are written, and the
 * IDs of its files, named before they are published. If the process dies, the share lapses, and the IDs tell the
 * janitor which bytes were never acknowledged.
 */
export class Lease {
  private readonly reservation: Reservation;
  private readonly renewal: NodeJS.Timeout;
  private granted = 0;
  private files = 0;
  /** The latest request to the catalog, and whether it is still waiting for the one before. */
  private asked: Promise<void> = Promise.resolve();
  private isQueued = false;

  constructor(
    private readonly context: Reserver,
    { quotaKey, knownCount = 1 }: Omit<Terms, "owner" | "policy">,
    uploadIds = Array.from({ length: knownCount }, newUploadId),
  ) {
    const need = { count: knownCount, bytes: 0 };
    this.reservation = { id: randomUUID(), uploadIds, quotaKey, need, limit: quotaLimit(context.limits) };
    // A renewal that fails is harmless, because the commit checks the quota again.
    this.renewal = setInterval(() => this.ask(), reservationLease / 4).unref();
  }

  /** Takes the first file's place before any of the body is read, so that a full quota refuses at once. */
  open(): Promise<void> | undefined {
    return this.askForQuota();
  }

  /** The ID for the request's next file. */
  async addFile(): Promise<string> {
    const { uploadIds, need } = this.reservation;
    const index = this.files++;
    if (index === uploadIds.length) {
      need.count = uploadIds.push(newUploadId());
      await this.askForQuota();
    }
    return uploadIds[index] as string;
  }

  /** Returns a promise only if the catalog has to be waited for. */
  addBytes(bytes: number): Promise<void> | undefined {
    const { need, quotaKey } = this.reservation;
    need.bytes += bytes;
    return quotaKey === null || need.bytes <= this.granted ? undefined : this.ask();
  }

  /** Resolves once the catalog durably names every ID. */
  named(): Promise<void> {
    return this.asked.catch(() => this.ask());
  }

  /** Stops renewing. The commit that follows replaces the reservation with rows. */
  async settle(): Promise<Reservation> {
    clearInterval(this.renewal);
    await this.asked.catch(() => {});
    return this.reservation;
  }

  /** For a request that has left nothing in storage. */
  async release(): Promise<void> {
    await this.context.catalog.release([(await this.settle()).id]);
  }

  /** For a request that may have left bytes behind: frees its share of the quota, and leaves its IDs to the janitor. */
  async abandon(): Promise<void> {
    const reservation = await this.settle();
    if (reservation.quotaKey !== null) await this.context.catalog.reserve({ ...reservation, quotaKey: null });
  }

  /** Without a quota nothing can be refused, so the catalog is told while the bytes arrive. */
  private askForQuota(): Promise<void> | undefined {
    const asked = this.ask();
    return this.reservation.quotaKey === null ? undefined : asked;
  }

  private ask(): Promise<void> {
    if (this.isQueued) return this.asked;
    this.isQueued = true;
    const send = async (): Promise<void> => {
      this.isQueued = false;
      const { id, uploadIds, quotaKey, need, limit } = this.reservation;
      const now = { id, uploadIds: [...uploadIds], quotaKey, need: { ...need }, limit };
      this.granted = await this.context.catalog.reserve(now);
    };
    this.asked = this.asked.then(send, send);
    // Whoever needs the answer awaits it.
    this.asked.catch(() => {});
    return this.asked;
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
