import type { Reservation } from "../uploads/ports/catalog.js";
import type { Quota, Step } from "../uploads/ports/resumable-rows.js";
import { type Columns, traitsColumn } from "./rows.js";

// What the SQLite and PostgreSQL catalogs have in common for resumable uploads.

/** Asks a quota for more than its rows already count. */
export function askFor(quota: Quota | undefined, count: number, bytes: number): Omit<Reservation, "uploadIds"> {
  return { id: "", quotaKey: quota?.key ?? null, need: { count, bytes }, limit: quota?.limit ?? { count, bytes } };
}

export function isArriving({ state, expiresAt }: Columns, now: number): boolean {
  return state === "arriving" && expiresAt !== null && expiresAt > now;
}

/** The columns that a step changes. `granted` is how many more bytes the quota has granted, if it was asked. */
export function stepColumns(row: Columns, step: Step, granted: number, now: number): Partial<Columns> {
  const { within, ttl, outcome } = step;
  if (outcome === "refused") return { state: "deleting", expiresAt: null };
  const size = within ? Math.min(within.most, row.size + granted) : (step.size ?? row.size);
  return {
    ...(size !== row.size && { size }),
    ...(ttl !== undefined && { expiresAt: now + ttl }),
    ...(outcome && {
      state: "pending",
      contentType: outcome.contentType,
      sha256: outcome.sha256,
      traits: traitsColumn(outcome),
    }),
  };
}
