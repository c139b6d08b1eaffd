import { and, eq, gt, lte, ne, type SQL, sql } from "drizzle-orm";
import { ClaimcheckError } from "../../base/errors.js";
import { grant, reservationLease } from "../../uploads/intake/quota.js";
import type { Reservation, Tally } from "../../uploads/ports/catalog.js";
import type { TenantCap } from "../../uploads/ports/rows.js";
import * as where from "../conditions.js";
import { atMost, type Dialect, given } from "../dialect.js";
import { type ReservationColumns, unclaimedStates } from "../rows.js";
import type { Script, Statement } from "../statement.js";
import { expiredOfTenant } from "./counting.js";

export type Asking = Omit<Reservation, "uploadIds">;

/** Held by whatever adds to a quota or to a tenant that has a cap. What takes away from one needs no lock. */
export function quotaLocks(quotaKey: string | null, cap: TenantCap | undefined): string[] {
  return [...(quotaKey === null ? [] : [`quota ${quotaKey}`]), ...(isCapped(cap) ? [`tenant ${cap?.tenant}`] : [])];
}

export function isCapped(cap: TenantCap | undefined): boolean {
  return cap?.tenant != null && cap.maxTenantBytes != null;
}

/** Applies the quota rule, and returns the bytes granted. The caller holds `quotaLocks`. */
export function* checkQuota(db: Dialect, asking: Asking, now: number): Script<number> {
  const { id, quotaKey, tenant } = asking;
  if (quotaKey === null && !isCapped(asking)) return 0;
  const values = { id, quotaKey, tenant, now };
  const [sender] = quotaKey === null ? [] : yield* db.once("quota", () => usedBySender(db)).with(values);
  const [ofTenant] = isCapped(asking) ? yield* db.once("cap", () => usedByTenant(db)).with(values) : [];
  return grant(asking, { sender, tenant: ofTenant });
}

function usedBySender(db: Dialect): Statement<Tally> {
  const { uploads, reservations } = db.tables;
  const rows = unclaimedStates.map((state) => {
    const counted = and(eq(uploads.quotaKey, given("quotaKey")), where.isUnexpired(uploads, state, given("now")));
    return sql`select count(*), sum(${uploads.size}) from ${uploads} where ${counted}`;
  });
  return usedBesides(db, eq(reservations.quotaKey, given("quotaKey")), rows);
}

function usedByTenant(db: Dialect): Statement<Tally> {
  const { uploads, reservations, tenantTotals: totals } = db.tables;
  return usedBesides(db, eq(reservations.tenant, given("tenant")), [
    sql`select ${totals.count}, ${totals.bytes} from ${totals}
      where ${totals.tenant} = ${given("tenant")} and ${totals.state} in ('arriving', 'pending', 'claimed')`,
    sql`select -count(*), -sum(${uploads.size}) from ${uploads} where ${expiredOfTenant(db)}`,
  ]);
}

/** One statement, so that a request which turns from a reservation into rows meanwhile counts exactly once. */
function usedBesides(db: Dialect, sharesQuota: SQL, rows: SQL[]): Statement<Tally> {
  const { reservations } = db.tables;
  const isInFlight = and(sharesQuota, ne(reservations.id, given("id")), gt(reservations.expiresAt, given("now")));
  const inFlight = sql`select ${reservations.count}, ${reservations.bytes} from ${reservations} where ${isInFlight}`;
  const used = sql.join([inFlight, ...rows], sql` union all `);
  return db.select(where.tallyOf(sql`used.bytes`, sql`used.count`), sql`from (${used}) as used`);
}

/**
 * The bytes granted, or the refusal, which is returned so that the transaction commits: a refused request gives its
 * share up at that instant, or else those that race it for the last bytes would all be refused too.
 */
function* askQuota(db: Dialect, reservation: Reservation, now: number): Script<number | ClaimcheckError> {
  try {
    return yield* checkQuota(db, reservation, now);
  } catch (error) {
    if (!(error instanceof ClaimcheckError) || error.code !== "QUOTA_EXCEEDED") throw error;
    const { reservations } = db.tables;
    yield* db.update("reservations", { count: 0, bytes: 0 }, sql`where ${reservations.id} = ${reservation.id}`);
    return error;
  }
}

const renewing = `on conflict (id) do update set quota_key = excluded.quota_key, tenant = excluded.tenant,
  upload_ids = excluded.upload_ids, count = excluded.count, bytes = excluded.bytes, expires_at = excluded.expires_at`;

export function* reserve(db: Dialect, reservation: Reservation): Script<number | ClaimcheckError> {
  const { id, quotaKey, uploadIds, need } = reservation;
  const now = yield* db.now();
  const granted = yield* askQuota(db, reservation, now);
  if (typeof granted !== "number") return granted;
  const columns: ReservationColumns = {
    id,
    quotaKey: quotaKey ?? "",
    tenant: reservation.tenant ?? null,
    uploadIds: uploadIds.join(" "),
    count: need.count,
    // A tenant's users must not be refused for each other's advances. The commit checks what was not held.
    bytes: reservation.tenant == null ? granted : need.bytes,
    expiresAt: now + reservationLease,
  };
  yield* db.insert("reservations", [columns], renewing);
  return granted;
}

/** Ends a reservation whose rows are about to be added, or returns the refusal. */
export function* redeem(db: Dialect, reservation: Reservation, now: number): Script<ClaimcheckError | undefined> {
  const { id, quotaKey, need } = reservation;
  const { reservations: table } = db.tables;
  const ending = db.once("redeem", () => {
    // If it still holds all that the rows need, everyone else has counted it.
    const isEnough = sql`${table.quotaKey} = ${given("quotaKey")} and ${table.expiresAt} > ${given("now")}
      and ${table.count} >= ${given("count")} and ${table.bytes} >= ${given("bytes")}`;
    return db.write(sql`delete from ${table} where ${table.id} = ${given("id")} and ${isEnough}`, { id: table.id });
  });
  const held = quotaKey === null && !isCapped(reservation) ? { count: 0, bytes: 0 } : need;
  const ended = yield* ending.with({ id, quotaKey: quotaKey ?? "", now, ...held });
  if (ended.length > 0) return undefined;
  const granted = yield* askQuota(db, reservation, now);
  if (typeof granted !== "number") return granted;
  yield* release(db, [id]);
  return undefined;
}

export function* release(db: Dialect, ids: string[]): Script<void> {
  const { reservations: table } = db.tables;
  const statement = db.once("release", () =>
    db.write(sql`delete from ${table} where ${db.isIn(table.id, given("ids"))}`),
  );
  yield* statement.with({ ids: JSON.stringify(ids) });
}

export function* abandoned(
  db: Dialect,
  idleFor: number,
  after: string,
  limit: number,
): Script<Pick<Reservation, "id" | "uploadIds">[]> {
  const { reservations: table } = db.tables;
  const idle = and(gt(table.id, after), lte(table.expiresAt, sql`${db.clock} + ${reservationLease - idleFor}`));
  const rest = sql`from ${table} where ${idle} order by ${table.id} ${atMost(limit)}`;
  const found = yield* db.select<{ id: string; uploadIds: string }>({ id: table.id, uploadIds: table.uploadIds }, rest);
  return found.map(({ id, uploadIds }) => ({ id, uploadIds: uploadIds.split(" ").filter(Boolean) }));
}
