import { randomUUID } from "node:crypto";
import { and, eq, gt, sql } from "drizzle-orm";
import type { FileFacts, StoreHistory, StoreIdentity } from "../../uploads/ports/catalog.js";
import { lostAndFound } from "../../uploads/upload.js";
import * as where from "../conditions.js";
import { atMost, type Dialect } from "../dialect.js";
import type { Change } from "../engine.js";
import { type RowState, traitsColumn } from "../rows.js";
import type { Script } from "../statement.js";
import { lockRows, place, recordLock } from "./placing.js";

// The store's one row, and what follows when it turns out to be from an earlier time.

export function* identity(db: Dialect): Script<StoreIdentity> {
  const { store } = db.tables;
  const { id, secret, paired } = store;
  return (yield* db.select<StoreIdentity>({ id, secret, paired }, sql`from ${store}`))[0] as StoreIdentity;
}

export function* history(db: Dialect): Script<StoreHistory> {
  const { store } = db.tables;
  const { sweeps, epoch, restoredAt } = store;
  return (yield* db.select<StoreHistory>({ sweeps, epoch, restoredAt }, sql`from ${store}`))[0] as StoreHistory;
}

export function* countUp(db: Dialect, counter: "sweeps" | "probes"): Script<number> {
  const column = db.tables.store[counter];
  const [row] = yield* db.update("store", { [counter]: sql`${column} + 1` }, sql``, { count: column });
  return row?.count as number;
}

/** In the order in which a row passes through them, so that none slips by. Marked rows may have been marked just now. */
export const doubtedStates: RowState[] = ["arriving", "pending", "trashed", "deleting"];

/**
 * Puts the next rows of one state in doubt, and returns the position of the last. Returns undefined when there are no
 * more, or when the catalog has caught up with `sweeps`: another process has finished, and new rows are not in doubt.
 */
export function* doubt(db: Dialect, state: RowState, after: number, sweeps: number): Script<number | undefined> {
  if ((yield* history(db)).sweeps >= sweeps) return undefined;
  const { uploads } = db.tables;
  const next = and(where.inState(uploads, state), gt(uploads.seq, after));
  const rest = sql`from ${uploads} where ${next} order by ${uploads.seq} ${atMost(1000)}`;
  const last = (yield* db.select<{ seq: number }>({ seq: uploads.seq }, rest)).at(-1)?.seq;
  if (last === undefined) return undefined;
  yield* db.update("uploads", { fate: "doubted" }, sql`where ${next} and ${uploads.seq} <= ${last} and fate is null`);
  return last;
}

export function* beginEpoch(db: Dialect, sweeps: number): Script<boolean> {
  const { store } = db.tables;
  const epoch = { sweeps, epoch: randomUUID(), restoredAt: yield* db.now() };
  const begun = yield* db.update("store", epoch, sql`where ${store.sweeps} < ${sweeps}`, { id: store.id });
  // These requests may have gone on to be acknowledged.
  if (begun.length > 0) yield* db.update("reservations", { uploadIds: "" }, sql``);
  return begun.length > 0;
}

export function rescuing(id: string, facts: FileFacts | undefined): Change<boolean> {
  return { locks: [recordLock(lostAndFound)], apply: (db) => rescue(db, id, facts) };
}

function* rescue(db: Dialect, id: string, facts: FileFacts | undefined): Script<boolean> {
  const { uploads } = db.tables;
  const isThis = eq(uploads.id, id);
  const [row] = yield* lockRows(db, and(isThis, where.inState(uploads, "deleting"), eq(uploads.fate, "doubted")));
  if (!row) return false;
  if (facts) {
    const { contentType, size, sha256 } = facts;
    yield* db.update("uploads", { contentType, size, sha256, traits: traitsColumn(facts) }, sql`where ${isThis}`);
  }
  yield* place(db, lostAndFound, [{ id, slot: row.slot ?? "default" }], yield* db.now());
  return true;
}
