import { and, eq, gt, inArray, ne } from "drizzle-orm";
import { grant } from "../../uploads/intake/quota.js";
import type { NewFile, Reservation } from "../../uploads/ports/catalog.js";
import { isUnexpired, tallyOf } from "../conditions.js";
import { type Adding, addTallies, type Columns, newColumns, reservationColumns, unclaimedStates } from "../rows.js";
import type { Db } from "./database.js";
import { forms, reservations, uploads } from "./schema.js";

/** Held by whatever adds to a quota. What takes away from one needs no lock. */
export function quotaLock(quotaKey: string | null): string | undefined {
  return quotaKey === null ? undefined : `quota ${quotaKey}`;
}

/** Applies the quota rule, and returns the bytes granted. The caller holds `quotaLock`. */
export async function checkQuota(db: Db, reservation: Omit<Reservation, "uploadIds">, now: number): Promise<number> {
  const { id, quotaKey } = reservation;
  if (quotaKey === null) return 0;
  const others = db
    .select(tallyOf(reservations.bytes, reservations.count))
    .from(reservations)
    .where(and(eq(reservations.quotaKey, quotaKey), ne(reservations.id, id), gt(reservations.expiresAt, now)));
  for (const state of unclaimedStates) {
    const counted = and(eq(uploads.quotaKey, quotaKey), isUnexpired(uploads, state, now));
    others.unionAll(db.select(tallyOf(uploads.size)).from(uploads).where(counted));
  }
  return grant(reservation, addTallies(...(await others)));
}

export async function putReservation(db: Db, reservation: Reservation, now: number): Promise<number> {
  const { id, ...held } = reservationColumns(reservation, await checkQuota(db, reservation, now), now);
  await db
    .insert(reservations)
    .values({ id, ...held })
    .onConflictDoUpdate({ target: reservations.id, set: held });
  return held.bytes;
}

export async function dropReservations(db: Db, ids: string[]): Promise<void> {
  await db.delete(reservations).where(inArray(reservations.id, ids));
}

/** Inserts the rows of one request, and their form. */
export async function addRows(db: Db, files: NewFile[], adding: Adding): Promise<Columns[]> {
  const { rows, form } = newColumns(files, adding);
  if (form) await db.insert(forms).values(form);
  if (rows.length > 0) await db.insert(uploads).values(rows);
  return rows;
}
