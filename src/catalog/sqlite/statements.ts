import { and, eq, getTableColumns, gt, ne, type Placeholder, sql } from "drizzle-orm";
import type { BetterSQLite3Database } from "drizzle-orm/better-sqlite3";
import type { Tally } from "../../uploads/catalog.js";
import { isExpired, isPending, tallyOf } from "../conditions.js";
import type { Columns } from "../rows.js";
import { reservations, uploads } from "./schema.js";

type Write<Values> = { run(values: Values): unknown };
type Read<Values, Row> = { get(values: Values): Row | undefined };

type QuotaValues = { id: string; quotaKey: string; now: number };

export interface Statements {
  insert: Write<{ [Name in keyof Columns]: Columns[Name] }>;
  byId: Read<{ id: string }, Columns>;
  claim: Write<{ id: string; record: string; slot: string; claimSeq: number; claimedAt: number }>;
  expired: Read<{ now: number }, Tally>;
  pendingInQuota: Read<QuotaValues, Tally>;
  reservedByOthers: Read<QuotaValues, Tally>;
  reserve: Write<{ id: string; quotaKey: string; count: number; bytes: number; expiresAt: number }>;
  release: Write<{ id: string }>;
}

/** The queries that run for every upload, claim or download, built once. */
export function prepareStatements(db: BetterSQLite3Database): Statements {
  const given = sql.placeholder;
  const placeholders = <Name extends string>(names: Name[]): Record<Name, Placeholder> =>
    Object.fromEntries(names.map((name) => [name, given<string>(name)])) as Record<Name, Placeholder>;
  const { seq: _, ...written } = getTableColumns(uploads);
  const now = given("now");

  return {
    insert: db
      .insert(uploads)
      .values(placeholders(Object.keys(written) as (keyof Columns)[]))
      .prepare(),
    byId: db
      .select()
      .from(uploads)
      .where(eq(uploads.id, given("id")))
      .prepare(),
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
    expired: db.select(tallyOf(uploads.size)).from(uploads).where(isExpired(uploads, now)).prepare(),
    pendingInQuota: db
      .select(tallyOf(uploads.size))
      .from(uploads)
      .where(and(eq(uploads.quotaKey, given("quotaKey")), isPending(uploads, now)))
      .prepare(),
    reservedByOthers: db
      .select(tallyOf(reservations.bytes, reservations.count))
      .from(reservations)
      .where(
        and(
          eq(reservations.quotaKey, given("quotaKey")),
          ne(reservations.id, given("id")),
          gt(reservations.expiresAt, now),
        ),
      )
      .prepare(),
    reserve: db
      .insert(reservations)
      .values(placeholders(["id", "quotaKey", "count", "bytes", "expiresAt"]))
      .onConflictDoUpdate({
        target: reservations.id,
        set: { count: sql`excluded.count`, bytes: sql`excluded.bytes`, expiresAt: sql`excluded.expires_at` },
      })
      .prepare(),
    release: db
      .delete(reservations)
      .where(eq(reservations.id, given("id")))
      .prepare(),
  };
}
