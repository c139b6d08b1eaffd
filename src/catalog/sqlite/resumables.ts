import { eq } from "drizzle-orm";
import type { BetterSQLite3Database } from "drizzle-orm/better-sqlite3";
import type { Clock } from "../../uploads/context.js";
import type { NewFile } from "../../uploads/ports/catalog.js";
import type { Quota, ResumableRow, ResumableRows, Step } from "../../uploads/ports/resumable-rows.js";
import type { UploadRow } from "../../uploads/upload.js";
import { askFor, isArriving, stepColumns } from "../resumables.js";
import { type Columns, toRow } from "../rows.js";
import { addRows, checkQuota } from "./adding.js";
import type { Connection } from "./connection.js";
import { arrivals, uploads } from "./schema.js";
import type { Statements } from "./statements.js";

export class SqliteResumables implements ResumableRows {
  constructor(
    private readonly connection: Connection,
    private readonly db: BetterSQLite3Database,
    private readonly statements: Statements,
    private readonly clock: Clock,
  ) {}

  begin(file: NewFile, ttl: number, quota: Quota | undefined, progress: string): Promise<UploadRow> {
    const work = (): UploadRow => {
      const now = this.clock();
      checkQuota(this.statements, askFor(quota, 1, file.size), now);
      const [row] = addRows(this.statements, [file], { state: "arriving", quotaKey: quota?.key ?? null, now, ttl });
      this.db.insert(arrivals).values({ id: file.id, fence: 0, progress }).run();
      return toRow(row as Columns, now);
    };
    return this.connection.write(work, "after");
  }

  get(id: string): Promise<ResumableRow | undefined> {
    return this.connection.read(() => {
      const found = this.db.transaction(() => this.find(id));
      return found && { ...found, row: toRow(found.row, this.clock()) };
    });
  }

  advance(id: string, fence: number, step: Step): Promise<UploadRow | undefined> {
    const work = (): UploadRow | undefined => {
      const now = this.clock();
      const found = this.find(id);
      if (found?.fence !== fence || !isArriving(found.row, now)) return undefined;
      const { row } = found;
      const granted = checkQuota(this.statements, askFor(step.within?.quota, 0, (step.size ?? 0) - row.size), now);
      const changes = stepColumns(row, step, granted, now);
      if (Object.keys(changes).length > 0) this.db.update(uploads).set(changes).where(eq(uploads.id, id)).run();
      const next = { fence: fence + 1, progress: step.progress };
      this.db.update(arrivals).set(next).where(eq(arrivals.id, id)).run();
      return toRow({ ...row, ...changes }, now);
    };
    // Another process may report an offset as soon as it can see it, so the sync has to come first.
    return this.connection.write(work, step.lossy ? "never" : "first");
  }

  private find(id: string): (Omit<ResumableRow, "row"> & { row: Columns }) | undefined {
    const row = this.statements.byId.get({ id });
    const arrival = row && this.db.select().from(arrivals).where(eq(arrivals.id, id)).get();
    return arrival && { row, fence: arrival.fence, progress: arrival.progress };
  }
}
