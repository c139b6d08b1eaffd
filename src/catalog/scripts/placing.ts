import { type SQL, sql } from "drizzle-orm";
import type { Placed, Placing } from "../../uploads/ports/changes.js";
import * as where from "../conditions.js";
import { batches, type Condition, type Dialect, given } from "../dialect.js";
import type { Script } from "../statement.js";

// Each change takes its locks in one order: its records, then its rows, in one statement and in order of arrival. The
// janitor and the totals skip what is locked, and never wait. So a deadlock needs a transaction of the application's
// that makes several changes.

/** A record may hold any number of uploads, so a change of them is made in statements of a bounded size. */
export const rowsPerStatement = 5000;

/**
 * Row locks cannot keep a new row out of a slot; this lock does. It covers all of a record's slots, so that the
 * deletion of a whole record comes before or after a claim, never in the middle of one.
 */
export function recordLock(record: string): string {
  return `record ${record}`;
}

/** In order of claim. It reads only where the rows are, since a change may lock very many. */
export function* lockRows(db: Dialect, condition: Condition, locking = db.lockingInOrder): Script<Placed[]> {
  const { uploads } = db.tables;
  const { id, record, slot, claimSeq: position, deletedAt } = uploads;
  const placedAt = sql`coalesce(${uploads.placedAt}, ${uploads.claimedAt})`;
  const fields = { id, record, slot, position, placedAt, deletedAt };
  const rows = yield* db.select<Placed>(fields, sql`from ${uploads} where ${condition} ${locking}`);
  return rows.sort((a, b) => a.position - b.position);
}

/** Claims rows for a record, or gives claimed ones another place. Whoever does so has settled any doubt about them. */
export function* place(db: Dialect, record: string, rows: Placing[], now: number): Script<void> {
  const { uploads } = db.tables;
  const statement = db.once("place", () => {
    const number = (index: number): SQL => sql.raw(`cast(item.value ->> ${index} as bigint)`);
    const changes = {
      state: "claimed",
      record: given("record"),
      slot: sql`item.value ->> 1`,
      claimSeq: number(2),
      placedAt: number(3),
      claimedAt: sql`coalesce(${uploads.claimedAt}, ${given("now")})`,
      expiresAt: null,
      deletedAt: null,
      keptUntil: null,
      fate: null,
    };
    return db.update("uploads", changes, sql`from ${db.items(given("rows"))} where ${uploads.id} = item.value ->> 0`);
  });
  const atTheEnd = (yield* db.positions(rows.filter(({ position }) => position === undefined).length)).values();
  for (const some of batches(rows, rowsPerStatement)) {
    const items = some.map(({ id, slot, position = atTheEnd.next().value, placedAt = now }) => [
      id,
      slot,
      position,
      placedAt,
    ]);
    yield* statement.with({ record, now, rows: JSON.stringify(items) });
  }
}

/** Takes locked rows to the trash if they are claimed and there is one, and else to the janitor. Returns their IDs. */
export function* remove(db: Dialect, ids: string[], keepFor: number | undefined, now: number): Script<string[]> {
  const { uploads } = db.tables;
  const ifClaimed = (value: SQL | number): SQL => sql`case when ${where.inState(uploads, "claimed")} then ${value} end`;
  const trash = keepFor && {
    state: sql`coalesce(${ifClaimed(sql`'trashed'`)}, 'deleting')`,
    deletedAt: ifClaimed(now),
    keptUntil: ifClaimed(now + keepFor),
  };
  const removed = new Set<string>();
  for (const some of batches(ids, rowsPerStatement)) {
    // Judged by the clock once more, since the wait for a lock may have been long.
    const rest = sql`where ${where.isDeletable(db, some, false, now)}`;
    const changes = { state: "deleting", expiresAt: null, ...trash };
    for (const { id } of yield* db.update<"uploads", { id: string }>("uploads", changes, rest, { id: uploads.id })) {
      removed.add(id);
    }
  }
  return ids.filter((id) => removed.has(id));
}

export function idsOf(rows: { id: string }[]): string[] {
  return rows.map(({ id }) => id);
}
