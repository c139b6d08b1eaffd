import type Database from "better-sqlite3";
import { and, eq, getTableColumns, gt, gte, inArray, ne, type Placeholder, type SQL, sql } from "drizzle-orm";
import { drizzle } from "drizzle-orm/better-sqlite3";
import type { Tally } from "../../uploads/ports/catalog.js";
import { isUnexpired, tallyOf } from "../conditions.js";
import { type Columns, type FormColumns, type ReservationColumns, unclaimedStates } from "../rows.js";
import { compileRead, compileWrite, type Read, type Write } from "./compile.js";
import { forms, reservations, uploads } from "./schema.js";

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
  /** Finds the reservation if it has not lapsed, and holds at least this much of the quota. */
  holding: Read<{ id: string; quotaKey: string; now: number } & Tally, { count: number }>;
  reserve: Write<ReservationColumns>;
  release: Write<{ id: string }>;
}

const given = sql.placeholder;

function placeholders<Name extends string>(columns: Record<Name, unknown>): Record<Name, Placeholder> {
  return Object.fromEntries(Object.keys(columns).map((name) => [name, given(name)])) as Record<Name, Placeholder>;
}

/** The queries that run for every upload, claim or download, built once. */
export function prepareStatements(sqlite: Database.Database): Statements {
  const db = drizzle(sqlite);
  const [id, quotaKey, now] = [given("id"), given("quotaKey"), given("now")];
  const ids = sql`(select value from json_each(${given("ids")}))`;
  const { seq: _, ...written } = getTableColumns(uploads);

  const placed = {
    state: "claimed" as const,
    expiresAt: null,
    record: sql`${given("record")}`,
    slot: sql`${given("slot")}`,
    claimSeq: sql`${given("claimSeq")}`,
    claimedAt: sql`coalesce(${uploads.claimedAt}, ${given("claimedAt")})`,
  };
  const isClaimable = and(eq(uploads.id, id), sql`${uploads.state} in ('pending', 'claimed')`);

  const isInFlight = and(eq(reservations.quotaKey, quotaKey), gt(reservations.expiresAt, now));
  const isEnough = and(gte(reservations.count, given("count")), gte(reservations.bytes, given("bytes")));
  const inQuota = db
    .select(tallyOf(reservations.bytes, reservations.count))
    .from(reservations)
    .where(and(isInFlight, ne(reservations.id, id)));
  for (const state of unclaimedStates) {
    const counted = and(eq(uploads.quotaKey, quotaKey), isUnexpired(uploads, state, now));
    inQuota.unionAll(db.select(tallyOf(uploads.size)).from(uploads).where(counted));
  }

  const { id: __, ...held } = getTableColumns(reservations);
  const renewed = Object.entries(held).map(([key, { name }]): [string, SQL] => [key, sql.raw(`excluded.${name}`)]);
  const reserve = db
    .insert(reservations)
    .values(placeholders(getTableColumns(reservations)))
    .onConflictDoUpdate({ target: reservations.id, set: Object.fromEntries(renewed) });
  const holding = db
    .select({ count: reservations.count })
    .from(reservations)
    .where(and(eq(reservations.id, id), isInFlight, isEnough));

  return {
    insert: compileWrite(sqlite, db.insert(uploads).values(placeholders(written))),
    insertForm: compileWrite(sqlite, db.insert(forms).values(placeholders(getTableColumns(forms)))),
    byId: compileRead(sqlite, db.select().from(uploads).where(eq(uploads.id, id))),
    byIds: compileRead(sqlite, db.select().from(uploads).where(inArray(uploads.id, ids))),
    forms: compileRead(sqlite, db.select().from(forms).where(inArray(forms.id, ids))),
    claim: compileWrite(sqlite, db.update(uploads).set(placed).where(isClaimable)),
    inQuota: compileRead(sqlite, inQuota),
    holding: compileRead(sqlite, holding),
    reserve: compileWrite(sqlite, reserve),
    release: compileWrite(sqlite, db.delete(reservations).where(eq(reservations.id, id))),
  };
}
