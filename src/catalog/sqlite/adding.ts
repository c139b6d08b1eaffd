import { grant } from "../../uploads/intake/quota.js";
import type { NewFile, Reservation } from "../../uploads/ports/catalog.js";
import { type Adding, addTallies, type Columns, newColumns } from "../rows.js";
import type { Statements } from "./statements.js";

// Call these inside `connection.write`.

/** Applies the quota rule, and returns the bytes granted. */
export function checkQuota(statements: Statements, reservation: Omit<Reservation, "uploadIds">, now: number): number {
  const { id, quotaKey } = reservation;
  return quotaKey === null ? 0 : grant(reservation, addTallies(...statements.inQuota.all({ id, quotaKey, now })));
}

/** Ends a reservation whose rows are about to be added. If it still holds all they need, everyone else has counted it. */
export function redeem(statements: Statements, reservation: Reservation, now: number): void {
  const { id, quotaKey, need } = reservation;
  if (quotaKey !== null && !statements.holding.get({ id, quotaKey, now, count: need.count, bytes: need.bytes })) {
    checkQuota(statements, reservation, now);
  }
  statements.release.run({ id });
}

/** Inserts the rows of one request, and their form. */
export function addRows(statements: Statements, files: NewFile[], adding: Adding): Columns[] {
  const { rows, form } = newColumns(files, adding);
  if (form) statements.insertForm.run(form);
  for (const columns of rows) statements.insert.run(columns);
  return rows;
}
