import { and, type Column, desc, eq, gt, lte, ne, or, type SQL, sql } from "drizzle-orm";
import type { EraseTarget, JanitorRun, MarkedRow, PurgeTarget } from "../../uploads/ports/catalog.js";
import { keptRuns } from "../../uploads/sweep/sweep.js";
import * as where from "../conditions.js";
import { atMost, type Condition, type Dialect } from "../dialect.js";
import type { Columns, Fate } from "../rows.js";
import type { Script } from "../statement.js";

// Every node may sweep at once. Each passes over the rows that a claim or another sweeper holds.

export function isPendingSince({ tables: { uploads } }: Dialect, createdBy: number): Condition {
  return and(where.inState(uploads, "pending"), lte(uploads.createdAt, createdBy));
}

export function* markDue(db: Dialect, limit: number, createdBy: number | undefined): Script<number> {
  const { uploads } = db.tables;
  const now = yield* db.now();
  for (const state of where.timedStates) {
    const due = someOf(db, where.isExpired(uploads, state, now), limit, where.deadlineOf(uploads, state));
    const marked = yield* mark(db, due, { expiresAt: state === "trashed" ? null : now });
    if (marked.length > 0) return marked.length;
  }
  if (createdBy === undefined) return 0;
  return (yield* mark(db, someOf(db, isPendingSince(db, createdBy), limit, uploads.seq), { expiresAt: now })).length;
}

export function* markErased(db: Dialect, target: EraseTarget, limit: number): Script<Sized[] | undefined> {
  const { uploads } = db.tables;
  const parts =
    "allOf" in target
      ? [and(eq(uploads[target.allOf], target.key), ne(uploads.state, "buried"))]
      : (["claimed", "trashed", "deleting"] as const).map((state) =>
          and(where.isSelected(db, target), where.inState(uploads, state)),
        );
  for (const part of parts) {
    const marked = yield* mark(db, someOf(db, part, limit), { expiresAt: null, fate: "erased" });
    if (marked.length > 0) return marked;
  }
  // In one statement, so that a row cannot slip from one state to another unseen.
  const isAnyLeft = or(...parts.map((part) => sql`exists (select 1 from ${uploads} where ${part})`));
  return (yield* db.select({ one: sql`1` }, sql`where ${isAnyLeft}`)).length > 0 ? [] : undefined;
}

interface Sized {
  id: string;
  size: number;
}

/** At most `limit` of the rows that match, and that nobody else holds. */
function someOf(db: Dialect, condition: Condition, limit: number, order?: Column): SQL {
  const { uploads } = db.tables;
  const rest = sql`${order && sql`order by ${order}`} ${atMost(limit)} ${db.lockingFree}`;
  return db.isAmong(uploads.seq, sql`select seq from ${uploads} where ${condition} ${rest}`);
}

/** Hands rows over to the janitor. */
function* mark(db: Dialect, rows: SQL, changes: { expiresAt: number | null; fate?: Fate }): Script<Sized[]> {
  const { id, size } = db.tables.uploads;
  return yield* db.update<"uploads", Sized>("uploads", { state: "deleting", ...changes }, sql`where ${rows}`, {
    id,
    size,
  });
}

export type Taken = MarkedRow & { position: number; size: number };

export function* takeMarked(db: Dialect, target: PurgeTarget): Script<Taken[]> {
  const { uploads } = db.tables;
  const { id, seq, size, filename, contentType, sha256, fate } = uploads;
  const [chosen, limit] =
    "ids" in target ? [where.hasId(db, target.ids), target.ids.length] : [gt(seq, target.after), target.limit];
  // The order only matters for a walk, and would tempt the planner to walk for the IDs too.
  const order = "ids" in target ? undefined : sql`order by ${seq}`;
  const rows = yield* db.select<Omit<Taken, "inDoubt"> & { fate: Fate | null }>(
    { id, position: seq, size, filename, contentType, sha256, fate },
    sql`from ${uploads} where ${where.inState(uploads, "deleting")} and ${chosen} ${order} ${atMost(limit)} ${db.lockingFree}`,
  );
  return rows.map(({ fate, ...row }) => ({ ...row, inDoubt: fate === "doubted" }));
}

type Deleted = Pick<Columns, "id" | "formId">;

export function* deleteMarked(db: Dialect, ids: string[]): Script<Deleted[]> {
  const { uploads } = db.tables;
  const marked = and(where.inState(uploads, "deleting"), where.hasId(db, ids));
  return yield* db.write<Deleted>(sql`delete from ${uploads} where ${marked}`, {
    id: uploads.id,
    formId: uploads.formId,
  });
}

export function* addRun(db: Dialect, run: JanitorRun): Script<void> {
  const { janitorRuns: runs } = db.tables;
  const { startedAt, finishedAt, removed, bytes, failed, error } = run;
  yield* db.insert("janitorRuns", [{ startedAt, finishedAt, removed, bytes, failed, error }]);
  const kept = sql`select seq from ${runs} order by seq desc ${atMost(keptRuns)}`;
  yield* db.write(sql`delete from ${runs} where ${runs.seq} not in (${kept})`);
}

export function* recentRuns(db: Dialect, limit: number): Script<JanitorRun[]> {
  const { janitorRuns: runs } = db.tables;
  const { removed, bytes, failed, error } = runs;
  const times = { startedAt: db.millisecondsOf(runs.startedAt), finishedAt: db.millisecondsOf(runs.finishedAt) };
  const rest = sql`from ${runs} order by ${desc(runs.seq)} ${atMost(limit)}`;
  const found = yield* db.select<JanitorRun>({ ...times, removed, bytes, failed, error }, rest);
  return found.map((run) => ({ ...run, startedAt: new Date(run.startedAt), finishedAt: new Date(run.finishedAt) }));
}
