import { sql } from "drizzle-orm";
import type { NewFile } from "../../uploads/ports/catalog.js";
import type { Quota, ResumableRow, Step } from "../../uploads/ports/resumable-rows.js";
import { isUploadId, type UploadRow } from "../../uploads/upload.js";
import { type Dialect, given } from "../dialect.js";
import { type Columns, type Found, toRow, traitsColumn } from "../rows.js";
import type { Script } from "../statement.js";
import { addRows } from "./adding.js";
import { type Asking, checkQuota } from "./quotas.js";
import { findRows, selectRows } from "./reading.js";

// No transaction stays open while bytes arrive: the fence takes the place of a lock.

export function* begin(
  db: Dialect,
  file: NewFile,
  ttl: number,
  quota: Quota | undefined,
  progress: string,
): Script<UploadRow> {
  const now = yield* db.now();
  yield* checkQuota(db, askFor(quota, 1, file.size), now);
  const [row] = yield* addRows(db, [file], { state: "arriving", quotaKey: quota?.key ?? null, now, ttl });
  yield* db.insert("arrivals", [{ id: file.id, fence: 0, progress }]);
  return toRow(row as Columns, now);
}

export function* get(db: Dialect, id: string): Script<ResumableRow | undefined> {
  const [row] = isUploadId(id) ? yield* findRows(db, [id]) : [];
  if (!row) return undefined;
  const { arrivals } = db.tables;
  const reading = db.once("progress", () => {
    const fields = { fence: arrivals.fence, progress: arrivals.progress };
    return db.select<Omit<ResumableRow, "row">>(fields, sql`from ${arrivals} where ${arrivals.id} = ${given("id")}`);
  });
  const [found] = yield* reading.with({ id });
  return found && { ...found, row: toRow(row, row.now) };
}

export function* advance(db: Dialect, id: string, fence: number, step: Step): Script<UploadRow | undefined> {
  const { uploads, arrivals } = db.tables;
  // Whoever holds a quota's lock must not wait for a row, which the application may hold for long.
  const locking = db.once(`hold ${!step.within}`, () =>
    selectRows(db, sql`${uploads.id} = ${given("id")}`, step.within ? db.lockingFree : db.lockingInOrder),
  );
  const [row] = yield* locking.with({ id });
  const now = yield* db.now();
  if (row?.state !== "arriving" || toRow(row, now).status !== "INCOMPLETE") return undefined;
  const fencing = db.once("fence", () => {
    const next = { fence: sql`${arrivals.fence} + 1`, progress: given("progress") };
    const isLatest = sql`where ${arrivals.id} = ${given("id")} and ${arrivals.fence} = ${given("fence")}`;
    return db.update("arrivals", next, isLatest, { id: arrivals.id });
  });
  if ((yield* fencing.with({ id, fence, progress: step.progress })).length === 0) return undefined;
  const granted = yield* checkQuota(db, askFor(step.within?.quota, 0, (step.size ?? 0) - row.size), now);
  const changes = stepColumns(row, step, granted, now);
  if (Object.keys(changes).length > 0) yield* db.update("uploads", changes, sql`where ${uploads.id} = ${id}`);
  return toRow({ ...row, ...changes }, now);
}

/** Asks a quota for more than its rows already count. */
function askFor(quota: Quota | undefined, count: number, bytes: number): Asking {
  const need = { count, bytes };
  return { ...quota, id: "", quotaKey: quota?.key ?? null, need, limit: quota?.limit ?? need };
}

/** The columns that a step changes. `granted` is how many more bytes the quota has granted, if it was asked. */
function stepColumns(row: Found, step: Step, granted: number, now: number): Partial<Columns> {
  const { within, ttl, outcome } = step;
  if (outcome === "refused") return { state: "deleting", expiresAt: null };
  const wanted = step.size ?? row.size;
  const size = within ? Math.min(within.most, Math.max(wanted, row.size + granted)) : wanted;
  return {
    ...(size !== row.size && { size }),
    ...(ttl !== undefined && { expiresAt: now + ttl }),
    ...(outcome && {
      state: "pending",
      contentType: outcome.contentType,
      sha256: outcome.sha256,
      traits: traitsColumn(outcome),
    }),
  };
}
