import { sql } from "drizzle-orm";
import { ClaimcheckError } from "../../base/errors.js";
import type { NewFile, Reservation } from "../../uploads/ports/catalog.js";
import type { LiveRow, Traits } from "../../uploads/upload.js";
import type { Dialect } from "../dialect.js";
import { type Adding, buriedColumns, type Columns, newColumns, toRow, traitsColumn } from "../rows.js";
import type { Script } from "../statement.js";
import { redeem } from "./quotas.js";
import { findRows } from "./reading.js";

/** The pending rows of one request in place of its reservation, or the quota's refusal. */
export function* insert(
  db: Dialect,
  files: NewFile[],
  ttl: number,
  reservation: Reservation | undefined,
): Script<LiveRow[] | ClaimcheckError> {
  const now = yield* db.now();
  const refusal = reservation && (yield* redeem(db, reservation, now));
  if (refusal) return refusal;
  const rows = yield* addRows(db, files, { state: "pending", quotaKey: reservation?.quotaKey ?? null, now, ttl });
  return rows.map((columns) => toRow(columns, now) as LiveRow);
}

/** Inserts the rows of one request, and their form. */
export function* addRows(db: Dialect, files: NewFile[], adding: Adding): Script<Columns[]> {
  const { rows, form } = newColumns(files, adding);
  if (files.some((file) => file.imported)) yield* claimImported(db, files, rows, adding.now);
  if (form) yield* db.insert("forms", [form]);
  yield* db.insert("uploads", rows);
  return rows;
}

function* claimImported(db: Dialect, files: NewFile[], rows: Columns[], now: number): Script<void> {
  const keys = files.flatMap(({ id, imported }) => (imported?.key ? { key: imported.key, id } : []));
  // The insert waits for another import that is adding the same key, so what is read after it is final.
  yield* db.insert("imports", keys, "on conflict do nothing");
  const known = yield* imported(
    db,
    keys.map(({ key }) => key),
  );
  if (keys.some(({ key, id }) => known.get(key) !== id)) {
    throw new ClaimcheckError("ALREADY_CLAIMED", "One of these files has been imported already.");
  }
  const positions = yield* db.positions(files.length);
  for (const [index, { imported }] of files.entries()) {
    if (!imported) continue;
    const place = { record: imported.record, slot: imported.slot, claimSeq: positions[index] };
    Object.assign(rows[index] as Columns, place, { state: "claimed", expiresAt: null, claimedAt: now, placedAt: now });
  }
}

export function* imported(db: Dialect, keys: string[]): Script<Map<string, string>> {
  const { imports } = db.tables;
  const rest = sql`from ${imports} where ${db.isIn(imports.key, JSON.stringify(keys))}`;
  const found = yield* db.select<{ key: string; id: string }>({ key: imports.key, id: imports.id }, rest);
  return new Map(found.map(({ key, id }) => [key, id]));
}

/** The insert waits for a transaction that is adding the same ID, so the answer is final. */
export function* bury(db: Dialect, id: string): Script<boolean> {
  yield* db.insert("uploads", [buriedColumns(id, yield* db.now())], "on conflict do nothing");
  return (yield* findRows(db, [id]))[0]?.state === "buried";
}

export function* setTraits(db: Dialect, id: string, traits: Traits): Script<void> {
  const { uploads } = db.tables;
  const row = sql`select seq from ${uploads} where id = ${id} and traits is null ${db.lockingFree}`;
  yield* db.update("uploads", { traits: traitsColumn(traits) }, sql`where ${db.isAmong(uploads.seq, row)}`);
}
