import { desc, eq, gt, inArray, lte, min, type SQL } from "drizzle-orm";
import type { BetterSQLite3Database as Db } from "drizzle-orm/better-sqlite3";
import type { SQLiteColumn } from "drizzle-orm/sqlite-core";
import {
  type JanitorRun,
  keptRuns,
  type MarkedRow,
  type PurgeTarget,
  type Tally,
} from "../../uploads/ports/catalog.js";
import * as where from "../conditions.js";
import { addTallies } from "../rows.js";
import { holds, janitorRuns, totals, uploads } from "./schema.js";

// The janitor's statements. Call them inside `connection.read` or `connection.write`.

/** Hands rows over to the janitor, and returns their IDs. */
export function mark(db: Db, condition: SQL | undefined, expiresAt: number | null): string[] {
  const marking = db.update(uploads).set({ state: "deleting", expiresAt }).where(condition);
  return idsOf(marking.returning({ id: uploads.id }).all());
}

export function markDue(db: Db, limit: number, createdBy: number | undefined, now: number): number {
  const markSome = (condition: SQL | undefined, order: SQLiteColumn): number => {
    const batch = db.select({ seq: uploads.seq }).from(uploads).where(condition).orderBy(order).limit(limit);
    return mark(db, inArray(uploads.seq, batch), now).length;
  };
  const expired =
    markSome(where.isExpired(uploads, "pending", now), uploads.expiresAt) ||
    markSome(where.isExpired(uploads, "arriving", now), uploads.expiresAt);
  if (expired > 0 || createdBy === undefined) return expired;
  return markSome(where.isPendingSince(uploads, createdBy), uploads.seq);
}

/** None while a backup holds the bytes. */
export function markedRows(
  db: Db,
  target: PurgeTarget,
  now: number,
): (MarkedRow & { position: number; size: number })[] {
  if (db.select().from(holds).where(gt(holds.expiresAt, now)).get()) return [];
  const { id, seq, size, contentType, sha256 } = uploads;
  return db
    .select({ id, position: seq, size, contentType, sha256 })
    .from(uploads)
    .where(where.isPurgeable(uploads, target))
    .orderBy(seq)
    .limit("ids" in target ? target.ids.length : target.limit)
    .all();
}

export function deleteMarked(db: Db, ids: string[]): string[] {
  return idsOf(db.delete(uploads).where(where.isPurgeable(uploads, { ids })).returning({ id: uploads.id }).all());
}

export function tallyWhere(db: Db, condition: SQL | undefined): Tally | undefined {
  return db.select(where.tallyOf(uploads.size)).from(uploads).where(condition).get();
}

export function sweepable(db: Db, createdBy: number | undefined, now: number): Tally {
  const marked = db.select().from(totals).where(eq(totals.state, "deleting")).get();
  return addTallies(tallyWhere(db, where.isDue(uploads, now, createdBy)), marked);
}

export function expiryLag(db: Db, now: number): number {
  const oldest = db.select({ at: min(uploads.expiresAt) }).from(uploads);
  return now - (oldest.where(where.isExpired(uploads, "pending", now)).get()?.at ?? now);
}

/** Also drops the holds of backups that died. */
export function addRun(db: Db, run: JanitorRun, now: number): void {
  const lastDropped = db.insert(janitorRuns).values(run).returning({ seq: janitorRuns.seq }).get().seq - keptRuns;
  db.delete(janitorRuns).where(lte(janitorRuns.seq, lastDropped)).run();
  db.delete(holds).where(lte(holds.expiresAt, now)).run();
}

export function recentRuns(db: Db, limit: number): JanitorRun[] {
  const runs = db.select().from(janitorRuns).orderBy(desc(janitorRuns.seq)).limit(limit).all();
  return runs.map(({ seq: _, ...run }) => run);
}

function idsOf(rows: { id: string }[]): string[] {
  return rows.map(({ id }) => id);
}
