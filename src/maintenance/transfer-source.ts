import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import Database from "better-sqlite3";
import { gt } from "drizzle-orm";
import { drizzle } from "drizzle-orm/better-sqlite3";
import type { SQLiteColumn, SQLiteTable } from "drizzle-orm/sqlite-core";
import { needsBytes } from "../catalog/conditions.js";
import type { Batch } from "../catalog/postgres/transfer-target.js";
import { isBusy } from "../catalog/sqlite/failures.js";
import { arrivals, forms, imports, uploads } from "../catalog/sqlite/schema.js";
import { markerName } from "../service/backup-marker.js";
import { catalogPathIn, closeStore } from "../service/store.js";
import type { Logger, Store } from "../uploads/context.js";
import { noticeRestore } from "../uploads/sweep/history.js";
import { mayBeOpen } from "./catalog-copy.js";
import { rescueInCopy } from "./doubts.js";
import { viewOfCopy } from "./reading.js";

const rowsPerBatch = 1000;
/** One form can hold hundreds of kilobytes. */
const formsPerBatch = 50;

type Row = typeof uploads.$inferSelect;

/** An embedded store, read through a copy of its catalog: to open the real one could migrate or checkpoint it. */
export interface TransferSource extends Store {
  /** Every row that must have bytes, in batches. */
  rows(): Iterable<Row[]>;
  /** What is kept beside the rows: text fields, how resumable uploads ended, and what has been imported. */
  beside(): Iterable<Batch>;
  /** Whether a process has the real catalog open, or has written to it since the copy was made. */
  inUse(): Promise<boolean>;
}

export async function openSource(dataDir: string, log: Logger): Promise<TransferSource> {
  const { catalog, storage, isStale } = await viewOfCopy({ dataDir });
  try {
    // The new storage could not tell that this catalog has gone back in time, so the copy is told now.
    if (existsSync(join(dataDir, markerName))) await catalog.beginEpoch((await catalog.history()).sweeps + 1);
    await noticeRestore({ catalog, storage, log });
    await rescueInCopy({ catalog, storage, log });
  } catch (error) {
    await closeStore({ catalog, storage });
    throw error;
  }
  const db = drizzle(catalog.connection.sqlite);
  /** Walks a table in the order of its key. */
  const walk = <Table extends SQLiteTable>(
    table: Table,
    key: SQLiteColumn,
    limit: number,
  ): Iterable<Table["$inferSelect"][]> =>
    pages<Record<string, unknown>>((last) =>
      db
        .select()
        .from(table as SQLiteTable)
        .where(gt(key, last?.[key.name] ?? ""))
        .orderBy(key)
        .limit(limit)
        .all(),
    );
  return {
    catalog,
    storage,
    rows: () =>
      pages<Row>((last) =>
        db
          .select()
          .from(uploads)
          .where(needsBytes(uploads, last?.seq ?? 0))
          .orderBy(uploads.seq)
          .limit(rowsPerBatch)
          .all(),
      ),
    *beside() {
      // The target counts each form's uses itself.
      for (const rows of walk(forms, forms.id, formsPerBatch))
        yield { table: "forms", rows: rows.map((form) => ({ ...form, uses: 0 })) };
      for (const rows of walk(arrivals, arrivals.id, rowsPerBatch)) yield { table: "arrivals", rows };
      for (const rows of walk(imports, imports.key, rowsPerBatch)) yield { table: "imports", rows };
    },
    inUse: async () => (await isStale()) || isOpenElsewhere(catalogPathIn(resolve(dataDir))),
  };
}

function* pages<Row>(after: (last: Row | undefined) => Row[]): Generator<Row[]> {
  for (let page = after(undefined); page.length > 0; page = after(page.at(-1))) yield page;
}

/** Tells a running server from a killed one, by asking for the lock that any open connection rules out. */
function isOpenElsewhere(path: string): boolean {
  if (!mayBeOpen(path)) return false;
  const prober = new Database(path, { timeout: 0 });
  const reader = new Database(path, { readonly: true });
  try {
    prober.exec("pragma user_version; pragma locking_mode = exclusive; begin immediate; rollback");
    // The last connection to close folds the log into the file, unless it is read-only. So the reader must be last.
    prober.exec("pragma locking_mode = normal; pragma user_version");
    reader.exec("pragma user_version");
    return false;
  } catch (error) {
    if (isBusy(error)) return true;
    throw error;
  } finally {
    prober.close();
    reader.close();
  }
}
