import type { NewFile, Reservation } from "../../uploads/catalog.js";
import { grant } from "../../uploads/quota.js";
import { type Adding, addTallies, type Columns, newColumns } from "../rows.js";
import type { Statements } from "./statements.js";

// Call these inside `connection.write`.

/** Applies the quota rule, and returns the bytes granted. */
export function checkQuota(statements: Statements, reservation: Omit<Reservation, "uploadIds">, now: number): number {
  const { id, quotaKey } = reservation;
  return quotaKey === null ? 0 : grant(reservation, addTallies(...statements.inQuota.all({ id, quotaKey, now })));
}

/** Inserts the rows of one request, and their form. */
export function addRows(statements: Statements, files: NewFile[], adding: Adding): Columns[] {
  const { rows, form } = newColumns(files, adding);
  if (form) statements.insertForm.run(form);
  for (const columns of rows) statements.insert.run(columns);
  return rows;
}
