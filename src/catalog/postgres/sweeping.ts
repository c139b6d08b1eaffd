import { desc, lte, notInArray, type SQL, sql } from "drizzle-orm";
import type { PgColumn } from "drizzle-orm/pg-core";
import { type JanitorRun, keptRuns, type Purged, type PurgeTarget } from "../../uploads/catalog.js";
import * as where from "../conditions.js";
import { clock, type Db, readClock } from "./database.js";
import { janitorRuns, reservations, uploads } from "./schema.js";

// Every node may sweep at once. Each passes over the rows that a claim or another sweeper holds.

export async function markDue(db: Db, limit: number, createdBy: number | undefined): Promise<number> {
  const now = await readClock(db);
  const markSome = async (condition: SQL | undefined, order: PgColumn): Promise<number> => {
    const due = db.select({ seq: uploads.seq }).from(uploads).where(condition).orderBy(order).limit(limit);
    // As an array the subquery runs once. In a join it could run again, and take more than `limit` rows.
    const taken = sql`${uploads.seq} = any(array${due.for("update", { skipLocked: true })})`;
    return (await db.update(uploads).set({ state: "deleting", expiresAt: now }).where(taken)).rowCount ?? 0;
  };
  const expired = await markSome(where.isExpired(uploads, now), uploads.expiresAt);
  if (expired > 0 || createdBy === undefined) return expired;
  return markSome(where.isPendingSince(uploads, createdBy), uploads.seq);
}

/** The rows stay locked while their bytes go. If this node dies, they are free for the next sweeper at once. */
export async function purgeRows(
  db: Db,
  target: PurgeTarget,
  removeBytes: (ids: string[]) => Promise<string[]>,
): Promise<Purged[]> {
  const taken = await db
    .select({ id: uploads.id, position: uploads.seq, size: uploads.size })
    .from(uploads)
    .where(where.isPurgeable(uploads, target))
    .orderBy(uploads.seq)
    .limit("ids" in target ? target.ids.length : target.limit)
    .for("update", { skipLocked: true });
  if (taken.length === 0) return [];
  const ids = await removeBytes(taken.map(({ id }) => id));
  await db.delete(uploads).where(where.isPurgeable(uploads, { ids }));
  const removed = new Set(ids);
  return taken.map(({ id, position, size }) => ({ position, size, removed: removed.has(id) }));
}

export async function addRun(db: Db, run: JanitorRun): Promise<void> {
  await db.insert(janitorRuns).values(run);
  const kept = db.select({ seq: janitorRuns.seq }).from(janitorRuns).orderBy(desc(janitorRuns.seq)).limit(keptRuns);
  await db.delete(janitorRuns).where(notInArray(janitorRuns.seq, kept));
  await db.delete(reservations).where(lte(reservations.expiresAt, clock));
}
