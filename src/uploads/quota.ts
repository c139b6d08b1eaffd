import { randomUUID } from "node:crypto";
import { ClaimcheckError } from "../base/errors.js";
import { formatLimit } from "../base/units.js";
import { type Reservation, reservationLease, type Tally } from "./catalog.js";
import type { Context } from "./context.js";

/**
 * The quota rule. A catalog calls it while it holds the quota's lock; `others` is what pending uploads and other
 * requests in flight use. It grants a thousandth of the free bytes in advance, so a request far from the limit
 * seldom has to ask again, and one close to it is counted almost byte by byte.
 */
export function grant({ need, limit }: Reservation, others: Tally): number {
  if (others.count + need.count > limit.count) {
    throw exceeded(`${limit.count} pending files`, "maxPendingFilesPerOwner", limit.count);
  }
  const free = limit.bytes - others.bytes - need.bytes;
  if (free < 0) throw exceeded(`${formatLimit(limit.bytes)} of pending files`, "maxPendingBytesPerOwner", limit.bytes);
  return need.bytes + Math.floor(free / 1024);
}

function exceeded(quota: string, setting: string, limit: number): ClaimcheckError {
  const message = `This upload would pass the quota of ${quota}. Claim or discard some first.`;
  return new ClaimcheckError("QUOTA_EXCEEDED", message, { setting, limit });
}

/** One request's share of a quota, taken before the bytes are written. It lapses if the process dies. */
export class QuotaShare {
  readonly reservation: Reservation;
  private granted: Tally = { count: 0, bytes: 0 };
  private asking: Promise<unknown> = Promise.resolve();
  private readonly renewal: NodeJS.Timeout;

  constructor(
    private readonly context: Context,
    quotaKey: string,
  ) {
    const limit = { count: context.limits.maxPendingFilesPerOwner, bytes: context.limits.maxPendingBytesPerOwner };
    this.reservation = { id: randomUUID(), quotaKey, need: { count: 0, bytes: 0 }, limit };
    // A renewal that fails is harmless, because the commit checks the quota again.
    this.renewal = setInterval(() => this.ask().catch(() => {}), reservationLease / 4).unref();
  }

  /** Returns a promise only if the catalog has to be asked. */
  take(files: number, bytes: number): Promise<void> | undefined {
    const { need } = this.reservation;
    this.reservation.need = { count: need.count + files, bytes: need.bytes + bytes };
    const covered = need.count + files <= this.granted.count && need.bytes + bytes <= this.granted.bytes;
    return covered ? undefined : this.ask();
  }

  /** Takes the first file's place before any of the body is read, so that a full quota refuses at once. */
  open(): Promise<void> {
    return this.ask();
  }

  /** Stops renewing. The commit that follows replaces the reservation with rows. */
  async settle(): Promise<Reservation> {
    clearInterval(this.renewal);
    await this.asking;
    return this.reservation;
  }

  async release(): Promise<void> {
    await this.context.catalog.release((await this.settle()).id);
  }

  private ask(): Promise<void> {
    const asked = this.asking.then(async () => {
      const { count, bytes } = this.reservation.need;
      const need = { count: Math.max(count, 1), bytes };
      this.granted = { count: need.count, bytes: await this.context.catalog.reserve({ ...this.reservation, need }) };
    });
    this.asking = asked.catch(() => {});
    return asked;
  }
}
