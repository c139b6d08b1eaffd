import { and, eq, lte, ne, sql } from "drizzle-orm";
import type { Tally, Totals, Usage } from "../../uploads/ports/catalog.js";
import { lostAndFound } from "../../uploads/upload.js";
import * as where from "../conditions.js";
import { atMost, type Condition, type Dialect, given } from "../dialect.js";
import type { RowState } from "../rows.js";
import type { Script } from "../statement.js";
import { isPendingSince } from "./sweeping.js";

// Triggers keep the totals, so what is counted here is only the rows whose time is up and that await a sweep.

export function* totals(db: Dialect): Script<Totals> {
  const { uploads, totals: table } = db.tables;
  const now = yield* db.now();
  const of = yield* byState(db, table, undefined);
  const late: Tally[] = [];
  for (const state of where.timedStates) late.push(yield* count(db, where.isExpired(uploads, state, now)));
  const [pending, incomplete, deleted] = where.timedStates.map((state, index) => less(of(state), late[index] as Tally));
  return {
    pending,
    claimed: of("claimed"),
    incomplete,
    deleted,
    expired: sum(late),
    deleting: of("deleting"),
  } as Totals;
}

/** What a sweep with this `createdBy` would remove. */
export function* sweepable(db: Dialect, createdBy: number | undefined): Script<Tally> {
  const { expired, deleting } = yield* totals(db);
  if (createdBy === undefined) return sum([expired, deleting]);
  const old = and(isPendingSince(db, createdBy), where.isUnexpired(db.tables.uploads, "pending", db.clock));
  return sum([expired, deleting, yield* count(db, old)]);
}

export function* usage(db: Dialect, tenant: string): Script<Usage> {
  const { tenantTotals: table } = db.tables;
  const of = yield* byState(db, table, eq(table.tenant, tenant));
  const expired = yield* count(db, expiredOfTenant(db), { tenant, now: yield* db.now() });
  return {
    pending: less(sum([of("pending"), of("arriving")]), expired),
    claimed: of("claimed"),
    deleted: of("trashed"),
  };
}

/** The pending and unfinished rows of the placeholder `tenant` that have expired by the placeholder `now`. */
export function expiredOfTenant({ tables: { uploads } }: Dialect): Condition {
  return and(eq(uploads.tenant, given("tenant")), lte(uploads.expiresAt, given("now")), ne(uploads.state, "deleting"));
}

export function lost(db: Dialect): Script<Tally> {
  return count(db, where.inSlot(db.tables.uploads, lostAndFound, undefined));
}

export function* expiryLag(db: Dialect): Script<number> {
  const { uploads } = db.tables;
  const now = yield* db.now();
  const rest = sql`from ${uploads} where ${where.isExpired(uploads, "pending", now)}`;
  const [oldest] = yield* db.select<{ at: number | null }>({ at: sql`min(${uploads.expiresAt})` }, rest);
  return now - (oldest?.at ?? now);
}

export function* miscountedTenants(db: Dialect): Script<string[]> {
  const { uploads, tenantTotals } = db.tables;
  const both = sql`select tenant, state, count(*) as count, sum(size) as bytes from ${uploads}
    where tenant is not null group by tenant, state
    union all select tenant, state, -count, -bytes from ${tenantTotals}`;
  const rest = sql`from (${both}) as counted group by tenant, state having sum(count) <> 0 or sum(bytes) <> 0 ${atMost(1000)}`;
  return [
    ...new Set((yield* db.select<{ tenant: string }>({ tenant: sql`tenant` }, rest)).map(({ tenant }) => tenant)),
  ];
}

function* byState(
  db: Dialect,
  table: Dialect["tables"]["totals"],
  condition: Condition,
): Script<(state: RowState) => Tally> {
  const fields = { state: table.state, count: table.count, bytes: table.bytes };
  const rest = sql`from ${table} ${condition && sql`where ${condition}`}`;
  const shares = yield* db.select<Tally & { state: RowState }>(fields, rest);
  return (state) => sum(shares.filter((share) => share.state === state));
}

function* count(db: Dialect, condition: Condition, values = {}): Script<Tally> {
  const { uploads } = db.tables;
  return sum(
    yield* db.select<Tally>(where.tallyOf(uploads.size), sql`from ${uploads} where ${condition}`).with(values),
  );
}

function sum(tallies: Tally[]): Tally {
  return {
    count: tallies.reduce((total, { count }) => total + count, 0),
    bytes: tallies.reduce((total, { bytes }) => total + bytes, 0),
  };
}

function less(whole: Tally, part: Tally): Tally {
  return { count: whole.count - part.count, bytes: whole.bytes - part.bytes };
}
