import { and, eq, not, or, type SQL, sql } from "drizzle-orm";
import type { DeleteTarget } from "../../uploads/catalog.js";
import { assertClaimable, type Claim } from "../../uploads/claim-rule.js";
import type { LiveRow } from "../../uploads/upload.js";
import * as where from "../conditions.js";
import { type Columns, toLiveRow, toRow } from "../rows.js";
import { clock, type Database, type Db, readClock } from "./database.js";
import { uploads } from "./schema.js";

// No deadlock can form, because every transaction takes its locks in one order: at most one named lock, then its
// rows, in one statement and in order of arrival. The janitor and the totals skip what is locked, and never wait.

export function claimRows(database: Database, claim: Claim): Promise<{ rows: LiveRow[]; replacedIds: string[] }> {
  const { ids, record, slot, mode } = claim;
  const named = where.hasId(uploads, ids);
  const replaced = mode === "REPLACE" ? and(where.inSlot(uploads, record, slot), not(named)) : undefined;
  return database.transaction({ lock: recordLock(record) }, async (db) => {
    const locked = await lockRows(db, or(and(named, isUnmarked), replaced));
    const now = await readClock(db);
    const byId = new Map(locked.map((columns) => [columns.id, columns]));
    const marked = ids.every((id) => byId.has(id)) ? [] : await markedAmong(db, ids);
    assertClaimable(
      claim,
      [...locked, ...marked].map((columns) => toRow(columns, now)),
    );

    const replacedIds = replaced ? await markDeleted(db, replaced) : [];
    const placed = ids.filter((id) => mode === "REPLACE" || byId.get(id)?.state === "pending");
    for (const columns of await place(db, placed, claim, now)) byId.set(columns.id, columns);
    return { rows: ids.map((id) => toLiveRow(byId.get(id) as Columns, now)), replacedIds };
  });
}

export function deleteRows(database: Database, target: DeleteTarget): Promise<string[]> {
  return database.transaction({ lock: "record" in target ? recordLock(target.record) : undefined }, async (db) => {
    const locked = await lockRows(db, where.isDeletable(uploads, target, clock));
    if (locked.length === 0) return [];
    // Only the locked rows, and judged by the clock once more.
    const held = "record" in target ? target : { ...target, ids: locked.map(({ id }) => id) };
    return markDeleted(db, where.isDeletable(uploads, held, clock));
  });
}

/**
 * Row locks cannot keep a new row out of a slot; this lock does. It covers all of a record's slots, so that the
 * deletion of a whole record comes before or after a claim, never in the middle of one.
 */
function recordLock(record: string): string {
  return `record ${record}`;
}

/** Marked rows are left unlocked: they never come back, and a sweep holds them for as long as storage takes. */
const isUnmarked = sql`${uploads.state} in ('pending', 'claimed')`;

function lockRows(db: Db, condition: SQL | undefined): Promise<Columns[]> {
  return db.select().from(uploads).where(condition).orderBy(uploads.seq).for("update");
}

function markedAmong(db: Db, ids: string[]): Promise<Columns[]> {
  return db
    .select()
    .from(uploads)
    .where(and(where.hasId(uploads, ids), eq(uploads.state, "deleting")));
}

async function markDeleted(db: Db, condition: SQL | undefined): Promise<string[]> {
  const marking = db.update(uploads).set({ state: "deleting", expiresAt: null }).where(condition);
  return (await marking.returning({ id: uploads.id })).map(({ id }) => id);
}

/** Puts the uploads at the end of the slot, in the order of `ids`. */
async function place(db: Db, ids: string[], { record, slot }: Claim, now: number): Promise<Columns[]> {
  if (ids.length === 0) return [];
  const positions = sql`array(select nextval('claimcheck.claim_order') from generate_series(1, ${ids.length}::int))`;
  const claimSeq = sql`(${positions})[array_position(${sql.param(ids)}::text[], ${uploads.id})]`;
  const claimedAt = sql`coalesce(${uploads.claimedAt}, ${now})`;
  return db
    .update(uploads)
    .set({ state: "claimed", expiresAt: null, record, slot, claimSeq, claimedAt })
    .where(where.hasId(uploads, ids))
    .returning();
}
