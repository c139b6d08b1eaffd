import type { ListQuery, Positioned, Tally, Totals } from "../uploads/catalog.js";
import type { FormField, LiveRow, ReceivedFile, UploadRow } from "../uploads/upload.js";

// What the SQLite and PostgreSQL catalogs have in common.

/** A `buried` row stands for no upload: it only keeps its ID from ever being committed. */
export type RowState = "pending" | "claimed" | "deleting" | "buried";

/** The columns of `uploads`, as they are written. */
export interface Columns extends Omit<ReceivedFile, "fields"> {
  state: RowState;
  fields: string;
  quotaKey: string | null;
  record: string | null;
  slot: string | null;
  claimSeq: number | null;
  createdAt: number;
  /** Stays set on a row that the janitor marked, which is how EXPIRED is told from DELETED. */
  expiresAt: number | null;
  claimedAt: number | null;
}

/** Spelled out, because adding properties to a spread is slow enough to show in a profile. */
export function pendingColumns(file: ReceivedFile, quotaKey: string | null, now: number, ttl: number): Columns {
  return {
    id: file.id,
    state: "pending",
    formField: file.formField,
    filename: file.filename,
    contentType: file.contentType,
    size: file.size,
    sha256: file.sha256,
    fields: JSON.stringify(file.fields),
    owner: file.owner,
    policy: file.policy,
    quotaKey,
    record: null,
    slot: null,
    claimSeq: null,
    createdAt: now,
    expiresAt: now + ttl,
    claimedAt: null,
  };
}

export function buriedColumns(id: string, now: number): Columns {
  const blank = { formField: "", filename: "", contentType: "", size: 0, sha256: "", owner: null, policy: "" };
  return { ...pendingColumns({ ...blank, id, fields: [] }, null, now, 0), state: "buried", expiresAt: null };
}

function statusOf({ state, expiresAt }: Columns, now: number): UploadRow["status"] {
  if (state === "claimed") return "CLAIMED";
  if (expiresAt === null) return "DELETED";
  return state === "pending" && expiresAt > now ? "PENDING" : "EXPIRED";
}

export function toRow(columns: Columns, now: number): UploadRow {
  return {
    id: columns.id,
    status: statusOf(columns, now),
    formField: columns.formField,
    filename: columns.filename,
    contentType: columns.contentType,
    size: columns.size,
    sha256: columns.sha256,
    fields: JSON.parse(columns.fields) as FormField[],
    owner: columns.owner,
    policy: columns.policy,
    quotaKey: columns.quotaKey,
    marked: columns.state === "deleting",
    record: columns.record,
    slot: columns.slot,
    createdAt: new Date(columns.createdAt),
    expiresAt: columns.expiresAt === null ? null : new Date(columns.expiresAt),
    claimedAt: columns.claimedAt === null ? null : new Date(columns.claimedAt),
  };
}

/** For columns that the query or the write has already shown to be live. */
export function toLiveRow(columns: Columns, now: number): LiveRow {
  return toRow(columns, now) as LiveRow;
}

export function isByClaim(query: ListQuery): boolean {
  return query.record !== undefined || query.slot !== undefined;
}

/** A listing reads each of these states as one range of an index, and `mergePage` joins them. */
export function statesOf(query: ListQuery): ("pending" | "claimed")[] {
  const pending = query.status !== "CLAIMED" && !isByClaim(query);
  const claimed = query.status !== "PENDING";
  return [...(pending ? (["pending"] as const) : []), ...(claimed ? (["claimed"] as const) : [])];
}

export function mergePage(query: ListQuery, found: (Columns & { seq: number })[], now: number): Positioned<LiveRow>[] {
  return found
    .map((columns) => ({ columns, position: (isByClaim(query) ? columns.claimSeq : null) ?? columns.seq }))
    .sort((a, b) => (query.newestFirst ? b.position - a.position : a.position - b.position))
    .slice(0, query.limit)
    .map(({ columns, position }) => ({ position, row: toLiveRow(columns, now) }));
}

export function addTallies(...tallies: (Tally | undefined)[]): Tally {
  return {
    count: tallies.reduce((sum, tally) => sum + (tally?.count ?? 0), 0),
    bytes: tallies.reduce((sum, tally) => sum + (tally?.bytes ?? 0), 0),
  };
}

export function toTotals(byState: (Tally & { state: RowState })[], expired: Tally): Totals {
  const of = (state: RowState): Tally => addTallies(...byState.filter((tally) => tally.state === state));
  const pending = addTallies(of("pending"), { count: -expired.count, bytes: -expired.bytes });
  return { pending, claimed: of("claimed"), expired, deleting: of("deleting") };
}
