import { and, eq } from "drizzle-orm";
import type { NewFile } from "../../uploads/ports/catalog.js";
import type { Quota, ResumableRow, ResumableRows, Step } from "../../uploads/ports/resumable-rows.js";
import type { UploadRow } from "../../uploads/upload.js";
import { hasId } from "../conditions.js";
import { askFor, isArriving, stepColumns } from "../resumables.js";
import { type Columns, toRow } from "../rows.js";
import { addRows, checkQuota, quotaLock } from "./adding.js";
import { clock, type Database, readClock } from "./database.js";
import { arrivals, uploads } from "./schema.js";

/** No transaction stays open while bytes arrive: the fence takes the place of a lock. */
export class PostgresResumables implements ResumableRows {
  constructor(private readonly database: Database) {}

  begin(file: NewFile, ttl: number, quota: Quota | undefined, progress: string): Promise<UploadRow> {
    const quotaKey = quota?.key ?? null;
    return this.database.transaction({ lock: quotaLock(quotaKey) }, async (db) => {
      const now = await readClock(db);
      await checkQuota(db, askFor(quota, 1, file.size), now);
      const [row] = await addRows(db, [file], { state: "arriving", quotaKey, now, ttl });
      await db.insert(arrivals).values({ id: file.id, fence: 0, progress });
      return toRow(row as Columns, now);
    });
  }

  async get(id: string): Promise<ResumableRow | undefined> {
    const [found] = await this.database.read((db) =>
      db
        .select({ row: uploads, fence: arrivals.fence, progress: arrivals.progress, now: clock })
        .from(uploads)
        .innerJoin(arrivals, eq(arrivals.id, uploads.id))
        .where(hasId(uploads, [id])),
    );
    return found && { row: toRow(found.row, found.now), fence: found.fence, progress: found.progress };
  }

  /** Even a lossy step is durable here, because a node can outlive a crash of the database. */
  advance(id: string, fence: number, step: Step): Promise<UploadRow | undefined> {
    const quota = step.within?.quota;
    return this.database.transaction({ lock: quotaLock(quota?.key ?? null) }, async (db) => {
      const [row] = await db.select().from(uploads).where(eq(uploads.id, id)).for("update");
      const now = await readClock(db);
      if (!row || !isArriving(row, now)) return undefined;
      const { rowCount } = await db
        .update(arrivals)
        .set({ fence: fence + 1, progress: step.progress })
        .where(and(eq(arrivals.id, id), eq(arrivals.fence, fence)));
      if (!rowCount) return undefined;
      const granted = await checkQuota(db, askFor(quota, 0, (step.size ?? 0) - row.size), now);
      const changes = stepColumns(row, step, granted, now);
      if (Object.keys(changes).length > 0) await db.update(uploads).set(changes).where(eq(uploads.id, id));
      return toRow({ ...row, ...changes }, now);
    });
  }
}
