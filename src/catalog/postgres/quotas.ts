import { and, eq, gt, ne } from "drizzle-orm";
import { type Reservation, reservationLease } from "../../uploads/catalog.js";
import { grant } from "../../uploads/quota.js";
import { isPending, tallyOf } from "../conditions.js";
import { addTallies } from "../rows.js";
import type { Db } from "./database.js";
import { reservations, uploads } from "./schema.js";

/** Held by whatever adds to a quota. What takes away from one needs no lock. */
export function quotaLock({ quotaKey }: Reservation): string {
  return `quota ${quotaKey}`;
}

/** Applies the quota rule. The caller holds `quotaLock`. */
export async function checkQuota(db: Db, reservation: Reservation, now: number): Promise<number> {
  const { id, quotaKey } = reservation;
  const pending = db
    .select(tallyOf(uploads.size))
    .from(uploads)
    .where(and(eq(uploads.quotaKey, quotaKey), isPending(uploads, now)));
  const inFlight = db
    .select(tallyOf(reservations.bytes, reservations.count))
    .from(reservations)
    .where(and(eq(reservations.quotaKey, quotaKey), ne(reservations.id, id), gt(reservations.expiresAt, now)));
  return grant(reservation, addTallies(...(await pending.unionAll(inFlight))));
}

export async function putReservation(db: Db, reservation: Reservation, now: number): Promise<number> {
  const { id, quotaKey, need } = reservation;
  const share = { count: need.count, bytes: await checkQuota(db, reservation, now), expiresAt: now + reservationLease };
  await db
    .insert(reservations)
    .values({ id, quotaKey, ...share })
    .onConflictDoUpdate({ target: reservations.id, set: share });
  return share.bytes;
}

export async function dropReservation(db: Db, id: string): Promise<void> {
  await db.delete(reservations).where(eq(reservations.id, id));
}
