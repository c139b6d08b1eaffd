import { ClaimcheckError } from "../../base/errors.js";
import { formatLimit } from "../../base/units.js";
import type { Limits } from "../context.js";
import type { Reservation, Tally } from "../ports/catalog.js";

/** How long a reservation holds its share unless it is renewed, in milliseconds. */
export const reservationLease = 60_000;

export function quotaLimit(limits: Limits): Tally {
  return { count: limits.maxPendingFilesPerOwner, bytes: limits.maxPendingBytesPerOwner };
}

/** What pending and unfinished uploads and other requests in flight use, and for a tenant its claimed uploads too. */
export interface Used {
  /** Undefined where no quota binds the sender. */
  sender: Tally | undefined;
  /** Undefined where the tenant has no cap. */
  tenant: Tally | undefined;
}

/**
 * The quota rule. A catalog calls it while it holds the locks of the quota and the cap. It grants a thousandth of the
 * free bytes in advance, so a request far from a limit seldom has to ask again, and one close to it is counted almost
 * byte by byte.
 */
export function grant(reservation: Omit<Reservation, "uploadIds">, used: Used): number {
  const { need, limit, tenant, maxTenantBytes } = reservation;
  const free: number[] = [];
  if (used.tenant && maxTenantBytes != null) {
    const left = maxTenantBytes - used.tenant.bytes - need.bytes;
    if (left < 0) {
      const message = `This upload would pass the storage limit of ${formatLimit(maxTenantBytes)}. Delete some files first.`;
      throw new ClaimcheckError("QUOTA_EXCEEDED", message, { tenant, limit: maxTenantBytes, used: used.tenant.bytes });
    }
    free.push(left);
  }
  if (used.sender) {
    if (used.sender.count + need.count > limit.count) {
      throw exceeded(`${limit.count} pending files`, "maxPendingFilesPerOwner", limit.count);
    }
    const left = limit.bytes - used.sender.bytes - need.bytes;
    if (left < 0)
      throw exceeded(`${formatLimit(limit.bytes)} of pending files`, "maxPendingBytesPerOwner", limit.bytes);
    free.push(left);
  }
  return need.bytes + Math.floor(Math.min(...free) / 1024);
}

function exceeded(quota: string, setting: string, limit: number): ClaimcheckError {
  const message = `This upload would pass the quota of ${quota}. Claim or discard some first.`;
  return new ClaimcheckError("QUOTA_EXCEEDED", message, { setting, limit });
}
