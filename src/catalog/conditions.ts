import {
  and,
  asc,
  type Column,
  desc,
  eq,
  gt,
  inArray,
  lt,
  lte,
  or,
  type Placeholder,
  type SQL,
  sql,
} from "drizzle-orm";
import type { DeleteTarget, PurgeTarget } from "../uploads/ports/catalog.js";
import { isUploadId } from "../uploads/upload.js";
import { type Columns, isByClaim, type RowState, type UnclaimedState } from "./rows.js";

// The WHERE clauses that the SQLite and PostgreSQL catalogs share.

type Uploads = Record<keyof Columns | "seq", Column>;
type Time = number | Placeholder | SQL;
type Key = string | Placeholder | SQL;
type Condition = SQL | undefined;

/** The state is spelled out, not bound: a planner uses a partial index only if it can see that the index applies. */
function inState(uploads: Uploads, state: RowState): SQL {
  return sql`${uploads.state} = '${sql.raw(state)}'`;
}

export function isUnexpired(uploads: Uploads, state: UnclaimedState, now: Time): Condition {
  return and(inState(uploads, state), gt(uploads.expiresAt, now));
}

export function isExpired(uploads: Uploads, state: UnclaimedState, now: Time): Condition {
  return and(inState(uploads, state), lte(uploads.expiresAt, now));
}

export function isPendingSince(uploads: Uploads, createdBy: number): Condition {
  return and(inState(uploads, "pending"), lte(uploads.createdAt, createdBy));
}

/** What a sweep with this `createdBy` would mark. */
export function isDue(uploads: Uploads, now: Time, createdBy: number | undefined): Condition {
  const old = createdBy === undefined ? undefined : isPendingSince(uploads, createdBy);
  return or(isExpired(uploads, "pending", now), isExpired(uploads, "arriving", now), old);
}

/** Text that is no upload ID never reaches the database, which might not be able to hold it. */
export function hasId(uploads: Uploads, ids: string[]): SQL {
  return inArray(uploads.id, ids.filter(isUploadId));
}

export function inSlot(uploads: Uploads, record: Key | undefined, slot: Key | undefined): Condition {
  return and(inState(uploads, "claimed"), equalIfGiven(uploads.record, record), equalIfGiven(uploads.slot, slot));
}

export function isDeletable(uploads: Uploads, target: DeleteTarget, now: Time): Condition {
  if ("record" in target) return inSlot(uploads, target.record, target.slot);
  const claimed = target.pendingOnly ? undefined : inState(uploads, "claimed");
  return and(
    hasId(uploads, target.ids),
    or(isUnexpired(uploads, "pending", now), isUnexpired(uploads, "arriving", now), claimed),
  );
}

export function isPurgeable(uploads: Uploads, target: PurgeTarget): Condition {
  return and(
    inState(uploads, "deleting"),
    "ids" in target ? hasId(uploads, target.ids) : gt(uploads.seq, target.after),
  );
}

/** Worded so that no index on the state applies, and the rows are walked in order. */
export function needsBytes(uploads: Uploads, after: number): Condition {
  return and(gt(uploads.seq, after), sql`${uploads.state} not in ('arriving', 'deleting', 'buried')`);
}

/** A ListQuery, or one with placeholders for its values. */
export type Listing = Partial<Record<"record" | "slot" | "owner", Key | undefined>> & {
  after?: number | Placeholder | undefined;
  newestFirst?: boolean | undefined;
};

/** One state's share of a page. */
export function listing(
  uploads: Uploads,
  query: Listing,
  state: "pending" | "claimed",
  now: Time,
): { where: Condition; orderBy: SQL } {
  const position = isByClaim(query) ? uploads.claimSeq : uploads.seq;
  const where = and(
    state === "pending" ? isUnexpired(uploads, state, now) : inSlot(uploads, query.record, query.slot),
    equalIfGiven(uploads.owner, query.owner),
    query.after === undefined ? undefined : (query.newestFirst ? lt : gt)(position, query.after),
  );
  return { where, orderBy: (query.newestFirst ? desc : asc)(position) };
}

/** The columns of a query that returns a Tally. */
export function tallyOf(bytes: Column, count?: Column): { count: SQL<number>; bytes: SQL<number> } {
  return {
    count: (count ? sql`coalesce(sum(${count}), 0)` : sql`count(*)`).mapWith(Number),
    bytes: sql`coalesce(sum(${bytes}), 0)`.mapWith(Number),
  };
}

function equalIfGiven(column: Column, value: Key | undefined): Condition {
  return value === undefined ? undefined : eq(column, value);
}
