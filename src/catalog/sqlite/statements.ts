import { and, eq, getTableColumns, gt, inArray, ne, type Placeholder, type SQL, sql } from "drizzle-orm";
import type { BetterSQLite3Database } from "drizzle-orm/better-sqlite3";
import type { Tally } from "../../uploads/catalog.js";
import { isUnexpired, tallyOf } from "../conditions.js";
import { type Columns, type FormColumns, type ReservationColumns, unclaimedStates } from "../rows.js";
import { forms, reservations, uploads } from "./schema.js";

type Write<Values> = { run(values: { [Name in keyof Values]: Values[Name] }): unknown };
export type Read<Values, Row> = { get(values: Values): Row | undefined; all(values: Values): Row[] };

export interface Statements {
  insert: Write<Columns>;
  insertForm: Write<FormColumns>;
  byId: Read<{ id: string }, Columns>;
  /** `ids` is a JSON list, here and in `forms`. */
  byIds: Read<{ ids: string }, Columns>;
  forms: Read<{ ids: string }, FormColumns>;
  claim: Write<{ id: string; record: string; slot: string; claimSeq: number; claimedAt: number }>;
  /** Several tallies, to be added up: all that counts toward the quota but the reservation `id`. */
  inQuota: Read<{ id: string; quotaKey: string; now: number }, Tally>;
  reserve: Write<ReservationColumns>;
  release: Write<{ id: string }>;
}

const given = sql.placeholder;

/** The queries that run for every upload, claim or download, built once. */
export function prepareStatements(db: BetterSQLite3Database): Statements {
  const placeholders = <Name extends string>(columns: Record<Name, unknown>): Record<Name, Placeholder> =>
    Object.fromEntries(Object.keys(columns).map((name) => [name, given(name)])) as Record<Name, Placeholder>;
  const { seq: _, ...written } = getTableColumns(uploads);
  const ids = sql`(select value from json_each(${given("ids")}))`;
  const excluded = (name: string): SQL => sql.raw(`excluded.${name}`);

  return {
    insert: db.insert(uploads).values(placeholders(written)).prepare(),
    insertForm: db
      .insert(forms)
      .values(placeholders(getTableColumns(forms)))
      .prepare(),
    byId: db
      .select()
      .from(uploads)
      .where(eq(uploads.id, given("id")))
      .prepare(),
    byIds: db.select().from(uploads).where(inArray(uploads.id, ids)).prepare(),
    forms: db.select().from(forms).where(inArray(forms.id, ids)).prepare(),
    claim: db
      .update(uploads)
      .set({
        state: "claimed",
        expiresAt: null,
        record: sql`${given("record")}`,
        slot: sql`${given("slot")}`,
        claimSeq: sql`${given("claimSeq")}`,
        claimedAt: sql`coalesce(${uploads.claimedAt}, ${given("claimedAt")})`,
      })
      .where(and(eq(uploads.id, given("id")), sql`${uploads.state} in ('pending', 'claimed')`))
      .prepare(),
    inQuota: prepareInQuota(db),
    reserve: db
      .insert(reservations)
      .values(placeholders(getTableColumns(reservations)))
      .onConflictDoUpdate({
        target: reservations.id,
        set: {
          quotaKey: excluded("quota_key"),
          uploadIds: excluded("upload_ids"),
          count: excluded("count"),
          bytes: excluded("bytes"),
          expiresAt: excluded("expires_at"),
        },
      })
      .prepare(),
    release: db
      .delete(reservations)
      .where(eq(reservations.id, given("id")))
      .prepare(),
  };
}

function prepareInQuota(db: BetterSQLite3Database): Statements["inQuota"] {
  const [quotaKey, now] = [given("quotaKey"), given("now")];
  const inFlight = db
    .select(tallyOf(reservations.bytes, reservations.count))
    .from(reservations)
    .where(and(eq(reservations.quotaKey, quotaKey), ne(reservations.id, given("id")), gt(reservations.expiresAt, now)));
  for (const state of unclaimedStates) {
    const counted = and(eq(uploads.quotaKey, quotaKey), isUnexpired(uploads, state, now));
    inFlight.unionAll(db.select(tallyOf(uploads.size)).from(uploads).where(counted));
  }
  return inFlight.prepare();
}
