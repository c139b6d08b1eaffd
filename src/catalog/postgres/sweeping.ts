import { and, desc, eq, inArray, notInArray, type SQL, sql } from "drizzle-orm";
import type { PgColumn } from "drizzle-orm/pg-core";
import {
  type JanitorRun,
  keptRuns,
  type Purged,
  type PurgeTarget,
  type RemoveBytes,
} from "../../uploads/ports/catalog.js";
import * as where from "../conditions.js";
import { type Db, readClock } from "./database.js";
import { arrivals, forms, janitorRuns, uploads } from "./schema.js";

// Every node may sweep at once. Each passes over the rows that a claim or another sweeper holds.

export async function markDue(db: Db, limit: number, createdBy: number | undefined): Promise<number> {
  const now = await readClock(db);
  const markSome = async (condition: SQL | undefined, order: PgColumn): Promise<number> => {
    const due = db.select({ seq: uploads.seq }).from(uploads).where(condition).orderBy(order).limit(limit);
    // As an array the subquery runs once. In a join it could run again, and take more than `limit` rows.
    const taken = sql`${uploads.seq} = any(array${due.for("update", { skipLocked: true })})`;
    return (await db.update(uploads).set({ state: "deleting", expiresAt: now }).where(taken)).rowCount ?? 0;
  };
  const expired =
    (await markSome(where.isExpired(uploads, "pending", now), uploads.expiresAt)) ||
    (await markSome(where.isExpired(uploads, "arriving", now), uploads.expiresAt));
  if (expired > 0 || createdBy === undefined) return expired;
  return markSome(where.isPendingSince(uploads, createdBy), uploads.seq);
}

/** The rows stay locked while their bytes go. If this node dies, they are free for the next sweeper at once. */
export async function purgeRows(db: Db, target: PurgeTarget, removeBytes: RemoveBytes): Promise<Purged[]> {
  const { id, seq, size, contentType, sha256 } = uploads;
  const taken = await db
    .select({ id, position: seq, size, contentType, sha256 })
    .from(uploads)
    .where(where.isPurgeable(uploads, target))
    .orderBy(uploads.seq)
    .limit("ids" in target ? target.ids.length : target.limit)
    .for("update", { skipLocked: true });
  if (taken.length === 0) return [];
  const ids = await removeBytes(taken);
  const deleted = await db
    .delete(uploads)
    .where(where.isPurgeable(uploads, { ids }))
    .returning({ formId: uploads.formId });
  await db.delete(arrivals).where(inArray(arrivals.id, ids));
  await leaveForms(
    db,
    deleted.flatMap(({ formId }) => formId ?? []),
  );
  const removed = new Set(ids);
  return taken.map(({ id, position, size }) => ({ position, size, removed: removed.has(id) }));
}

/** Takes one use from a form for each time that it is named. Sweepers lock forms in one order, so none can deadlock. */
async function leaveForms(db: Db, formIds: string[]): Promise<void> {
  if (formIds.length === 0) return;
  const named = inArray(forms.id, [...new Set(formIds)]);
  await db.select({ id: forms.id }).from(forms).where(named).orderBy(forms.id).for("update");
  const times = sql`cardinality(array_positions(${sql.param(formIds)}::text[], ${forms.id}))`;
  await db
    .update(forms)
    .set({ uses: sql`${forms.uses} - ${times}` })
    .where(named);
  await db.delete(forms).where(and(named, eq(forms.uses, 0)));
}

export async function addRun(db: Db, run: JanitorRun): Promise<void> {
  await db.insert(janitorRuns).values(run);
  const kept = db.select({ seq: janitorRuns.seq }).from(janitorRuns).orderBy(desc(janitorRuns.seq)).limit(keptRuns);
  await db.delete(janitorRuns).where(notInArray(janitorRuns.seq, kept));
}

/** The times are read as numbers, because how a timestamp is spelled depends on the server's DateStyle. */
export function recentRuns(db: Db, limit: number): Promise<JanitorRun[]> {
  const { removed, bytes, failed, error } = janitorRuns;
  const dateOf = (column: PgColumn): SQL<Date> =>
    sql`round(extract(epoch from ${column}) * 1000)`.mapWith((milliseconds) => new Date(Number(milliseconds)));
  const times = { startedAt: dateOf(janitorRuns.startedAt), finishedAt: dateOf(janitorRuns.finishedAt) };
  return db
    .select({ ...times, removed, bytes, failed, error })
    .from(janitorRuns)
    .orderBy(desc(janitorRuns.seq))
    .limit(limit);
}
