import { resolve } from "node:path";
import Database from "better-sqlite3";
import { gt } from "drizzle-orm";
import { drizzle } from "drizzle-orm/better-sqlite3";
import { needsBytes } from "../catalog/conditions.js";
import type { Columns, FormColumns } from "../catalog/rows.js";
import { isBusy } from "../catalog/sqlite/failures.js";
import { forms, uploads } from "../catalog/sqlite/schema.js";
import { catalogPathIn } from "../service/store.js";
import type { Store } from "../uploads/context.js";
import { mayBeOpen } from "./catalog-copy.js";
import { viewOfCopy } from "./reading.js";

const rowsPerBatch = 1000;
/** One form can hold hundreds of kilobytes. */
const formsPerBatch = 50;

/** An embedded store, read through a copy of its catalog: to open the real one could migrate or checkpoint it. */
export interface TransferSource extends Store {
  /** Every row that must have bytes, in batches. */
  rows(): Iterable<(Columns & { seq: number })[]>;
  /** The text fields of every request, in batches. */
  forms(): Iterable<FormColumns[]>;
  /** Whether a process has the real catalog open, or has written to it since the copy was made. */
  inUse(): Promise<boolean>;
}

export async function openSource(dataDir: string): Promise<TransferSource> {
  const { catalog, storage, isStale } = await viewOfCopy({ dataDir });
  const db = drizzle(catalog.connection.sqlite);
  return {
    catalog,
    storage,
    rows: () =>
      pages<Columns & { seq: number }>((last) =>
        db
          .select()
          .from(uploads)
          .where(needsBytes(uploads, last?.seq ?? 0))
          .orderBy(uploads.seq)
          .limit(rowsPerBatch)
          .all(),
      ),
    forms: () =>
      pages<FormColumns>((last) =>
        db
          .select()
          .from(forms)
          .where(gt(forms.id, last?.id ?? ""))
          .orderBy(forms.id)
          .limit(formsPerBatch)
          .all(),
      ),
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
