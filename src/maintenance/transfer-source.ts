import { createReadStream, existsSync } from "node:fs";
import fs from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import Database from "better-sqlite3";
import { drizzle } from "drizzle-orm/better-sqlite3";
import { needsBytes } from "../catalog/conditions.js";
import type { Columns } from "../catalog/rows.js";
import { isBusy } from "../catalog/sqlite/failures.js";
import { openSqliteCatalog } from "../catalog/sqlite/open.js";
import { uploads } from "../catalog/sqlite/schema.js";
import type { SqliteCatalog } from "../catalog/sqlite/sqlite-catalog.js";
import { catalogPathIn, closeStore, refusal, storagePathIn } from "../service/store.js";
import { DiskStorage } from "../storage/disk/disk-storage.js";
import type { Store } from "../uploads/context.js";

const batchSize = 1000;

/** An embedded store, read through a copy of its catalog: to open the real one could migrate or checkpoint it. */
export interface TransferSource extends Store {
  /** Every row that must have bytes, in batches. */
  rows(): Iterable<(Columns & { seq: number })[]>;
  /** Whether a process has the real catalog open, or has written to it since the copy was made. */
  inUse(): Promise<boolean>;
}

export async function openSource(dataDir: string): Promise<TransferSource> {
  const path = catalogPathIn(resolve(dataDir));
  const before = existsSync(path) && (await stamp(path));
  const catalog = before && (await openCopy(path));
  if (!catalog) throw refusal(`There is no Claimcheck store in ${resolve(dataDir)}.`);
  const source: TransferSource = {
    catalog,
    storage: new DiskStorage(storagePathIn(resolve(dataDir))),
    *rows() {
      const db = drizzle(catalog.connection.sqlite);
      for (let after: number | undefined = 0; after !== undefined; ) {
        const page = db.select().from(uploads).where(needsBytes(uploads, after)).orderBy(uploads.seq);
        const batch: (Columns & { seq: number })[] = page.limit(batchSize).all();
        if (batch.length > 0) yield batch;
        after = batch.at(-1)?.seq;
      }
    },
    inUse: async () => (await stamp(path)) !== before || isOpenElsewhere(path),
  };
  try {
    if ((await source.storage.identity()) === (await catalog.identity()).id) return source;
    throw refusal(`The storage in ${storagePathIn(resolve(dataDir))} is missing, or belongs to another catalog.`);
  } catch (error) {
    await closeStore(source);
    throw error;
  }
}

async function openCopy(path: string): Promise<SqliteCatalog | undefined> {
  const folder = await fs.mkdtemp(join(tmpdir(), "claimcheck-transfer-"));
  const copy = catalogPathIn(folder);
  try {
    if (hasLog(path)) {
      const reader = new Database(path, { readonly: true });
      try {
        reader.prepare("vacuum into ?").run(copy);
      } finally {
        reader.close();
      }
    } else {
      // Even a reader would leave a log behind.
      await fs.writeFile(copy, createReadStream(path));
    }
    return await openSqliteCatalog(copy, Date.now, false);
  } finally {
    // The open copy stays readable, and however this process ends, nothing of it is left. Windows refuses.
    await fs.rm(folder, { recursive: true, force: true }).catch(() => {});
  }
}

/** SQLite's write-ahead log is there while a process has the file open, and after one was killed. */
function hasLog(path: string): boolean {
  return existsSync(`${path}-wal`);
}

async function stamp(path: string): Promise<string> {
  const files = await Promise.all([fs.stat(path), fs.stat(`${path}-wal`).catch(() => undefined)]);
  return files.map((file) => `${file?.size}@${file?.mtimeMs}`).join();
}

/** Tells a running server from a killed one, by asking for the lock that any open connection rules out. */
function isOpenElsewhere(path: string): boolean {
  if (!hasLog(path)) return false;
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
