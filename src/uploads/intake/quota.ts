import { ClaimcheckError } from "../../base/errors.js";
import { formatLimit } from "../../base/units.js";
import type { Limits } from "../context.js";
import type { Reservation, Tally } from "../ports/catalog.js";

export function quotaLimit(limits: Limits): Tally {
  return { count: limits.maxPendingFilesPerOwner, bytes: limits.maxPendingBytesPerOwner };
}

/**
 * The quota rule. A catalog calls it while it holds the quota's lock; `others` is what pending and unfinished
 * uploads and other requests in flight use. It grants a thousandth of the free bytes in advance, so a request far
 * from the limit seldom has to ask again, and one close to it is counted almost byte by byte.
 */
export function grant({ need, limit }: Pick<Reservation, "need" | "limit">, others: Tally): number {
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
