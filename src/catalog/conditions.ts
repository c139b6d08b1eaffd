import { and, type Column, eq, gt, isNull, lte, or, type Placeholder, type SQL, sql } from "drizzle-orm";
import type { Tally } from "../uploads/ports/catalog.js";
import type { Selected } from "../uploads/ports/changes.js";
import { isUploadId } from "../uploads/upload.js";
import type { Condition, Dialect, Tables } from "./dialect.js";
import type { RowState, UnclaimedState } from "./rows.js";
import type { Fields } from "./statement.js";

// The WHERE clauses that several scripts share.

type Uploads = Tables["uploads"];
type Time = number | Placeholder | SQL;
export type Key = string | Placeholder | SQL;

/** The states that a row leaves when its time is up. */
export const timedStates = ["pending", "arriving", "trashed"] as const;

/** The state is spelled out, not bound: a planner uses a partial index only if it can see that the index applies. */
export function inState(uploads: Uploads, state: RowState): SQL {
  return sql`${uploads.state} = '${sql.raw(state)}'`;
}

export function deadlineOf(uploads: Uploads, state: UnclaimedState | "trashed"): Column {
  return state === "trashed" ? uploads.keptUntil : uploads.expiresAt;
}

export function isUnexpired(uploads: Uploads, state: UnclaimedState | "trashed", now: Time): Condition {
  return and(inState(uploads, state), gt(deadlineOf(uploads, state), now));
}

export function isExpired(uploads: Uploads, state: UnclaimedState | "trashed", now: Time): Condition {
  return and(inState(uploads, state), lte(deadlineOf(uploads, state), now));
}

/** Text that is no upload ID never reaches the database, which might not be able to hold it. */
export function listOf(ids: string[]): string {
  return JSON.stringify(ids.filter(isUploadId));
}

export function hasId(db: Dialect, ids: string[]): SQL {
  return db.isIn(db.tables.uploads.id, listOf(ids));
}

export function inSlot(uploads: Uploads, record: Key | undefined, slot: Key | undefined): Condition {
  return and(inState(uploads, "claimed"), equalIfGiven(uploads.record, record), equalIfGiven(uploads.slot, slot));
}

/** Whatever their state. The IDs lead to the rows where there are any, and else the record does. */
export function isSelected(db: Dialect, { record, slot, ids, owner }: Selected): Condition {
  const { uploads } = db.tables;
  const keyed = ids ? unindexed : (column: Column): Column => column;
  return and(
    ids && hasId(db, ids),
    equalIfGiven(keyed(uploads.record), record),
    equalIfGiven(keyed(uploads.slot), slot),
    owner === null ? isNull(uploads.owner) : equalIfGiven(unindexed(uploads.owner), owner),
  );
}

export function isDeletable(db: Dialect, ids: string[], pendingOnly: boolean, now: Time): Condition {
  const { uploads } = db.tables;
  const claimed = pendingOnly ? undefined : inState(uploads, "claimed");
  return and(hasId(db, ids), or(isUnexpired(uploads, "pending", now), isUnexpired(uploads, "arriving", now), claimed));
}

/** Worded so that no index on the state applies, and the rows are walked in order. */
export function needsBytes(uploads: Uploads, after: number): Condition {
  return and(gt(uploads.seq, after), sql`${uploads.state} not in ('arriving', 'deleting', 'buried')`);
}

/** The same value, worded so that the planner looks for a better index than this column's. */
export function unindexed(column: Column): SQL {
  return sql`(${column} || '')`;
}

export function equalIfGiven(column: Column | SQL, value: Key | undefined): Condition {
  return value === undefined ? undefined : eq(column as SQL, value);
}

export function tallyOf(bytes: Column | SQL, count?: Column | SQL): Fields<Tally> {
  return { count: count ? sql`coalesce(sum(${count}), 0)` : sql`count(*)`, bytes: sql`coalesce(sum(${bytes}), 0)` };
}
