import fs from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { ClaimcheckError, systemCode } from "../base/errors.js";
import { foldLogs } from "../catalog/sqlite/files.js";
import { openSqliteCatalog } from "../catalog/sqlite/open.js";
import { dropUnfinished, holdingSweeps, writeSnapshot } from "../catalog/sqlite/snapshot.js";
import type { SqliteCatalog } from "../catalog/sqlite/sqlite-catalog.js";
import { catalogPathIn, storagePathIn } from "../service/store.js";
import { rename } from "../storage/disk/descriptor.js";
import { DiskStorage } from "../storage/disk/disk-storage.js";
import { syncFile, syncFolder } from "../storage/disk/folders.js";
import { Layout } from "../storage/disk/layout.js";
import type { Store, Sweeper } from "../uploads/context.js";
import type { Catalog } from "../uploads/ports/catalog.js";
import type { Storage } from "../uploads/ports/storage.js";
import { noticeRestore } from "../uploads/sweep/history.js";
import { badTarget, takeTarget } from "./backup-target.js";
import { historyIn } from "./catalog-copy.js";
import { type CopyReport, copyAllBytes } from "./copy.js";
import { rescueInCopy } from "./doubts.js";
import { inBatches, notNeeded } from "./walk.js";

export interface BackupReport extends CopyReport {
  folder: string;
  /** Files of an earlier backup that this one no longer needs. */
  pruned: number;
}

export interface BackupOptions {
  /** Where `source` is. It must be on SQLite and disk. */
  dataDir: string;
  folder: string;
  onProgress(done: number): void;
}

/** Makes `folder` a copy of the store as it is at one instant. Other processes may go on using the store. */
export async function backUp(
  source: Sweeper,
  { dataDir, onProgress, ...options }: BackupOptions,
): Promise<BackupReport> {
  const folder = resolve(options.folder);
  const unlock = await takeTarget(folder, resolve(dataDir));
  const storage = new DiskStorage(storagePathIn(folder));
  try {
    await prepare(source, folder, storage);
    return await update(source, folder, storage, onProgress);
  } catch (error) {
    if (!["STORAGE_FULL", "SQLITE_FULL", "ENOSPC"].includes(systemCode(error) ?? "")) throw error;
    const message = `The disk of ${folder}, or that of the store, is full. Any earlier backup there is still whole.`;
    throw new ClaimcheckError("STORAGE_FULL", message);
  } finally {
    await storage.close();
    unlock();
  }
}

async function prepare(source: Sweeper, folder: string, storage: Storage): Promise<void> {
  const { id } = await source.catalog.identity();
  if (((await storage.identity()) ?? id) !== id) throw badTarget(folder, "holds the backup of a different store");
  await noticeRestore(source);
  const ours = await source.catalog.history();
  const theirs = historyIn(catalogPathIn(folder)) ?? ours;
  // A store that was rolled back together with its storage has no new epoch, but its count gives it away.
  if (theirs.epoch !== ours.epoch || theirs.sweeps > ours.sweeps) {
    throw badTarget(folder, "holds a backup from before this store was restored, which may have files that it lacks");
  }
  await foldLogs(catalogPathIn(folder));
  await storage.adopt(id);
  // The lock is held, so whatever is here was left by a backup that was cut off.
  const [failure] = (await storage.clearIncoming(Number.NEGATIVE_INFINITY)).failures;
  if (failure) throw failure;
}

/** New bytes, then the catalog that names them, then the removal of old bytes: cut off anywhere, a backup is whole. */
async function update(
  source: Sweeper,
  folder: string,
  storage: Storage,
  onProgress: (done: number) => void,
): Promise<BackupReport> {
  const live = source.catalog as SqliteCatalog;
  const draft = join(new Layout(storagePathIn(folder)).incoming, "catalog.draft");
  try {
    const report = await holdingSweeps(live, async () => {
      await writeSnapshot(live, draft);
      return withCatalog(draft, async (catalog) => {
        await rescueInCopy({ ...source, catalog });
        await dropUnfinished(catalog);
        return copyAllBytes({ ...source, catalog }, storage, onProgress);
      });
    });
    await assertNothingSwept(live, report);
    await swapIn(draft, catalogPathIn(folder));
    // Damage may mean that the catalog is the wrong one, and that what it no longer names is here alone.
    if (report.problems.length > 0) return { folder, ...report, pruned: 0 };
    const pruned = await withCatalog(catalogPathIn(folder), (catalog) => prune({ catalog, storage }));
    return { folder, ...report, pruned };
  } finally {
    await fs.rm(draft, { force: true });
  }
}

/** A hold lapses if this process stands still for too long. Bytes that then went are no damage, but are not copied. */
async function assertNothingSwept(live: Catalog, { problems }: CopyReport): Promise<void> {
  for await (const ids of inBatches(problems.filter(({ problem }) => problem === "missing").map(({ id }) => id))) {
    if ((await notNeeded(live, ids)).length === 0) continue;
    throw new ClaimcheckError("UNAVAILABLE", "Files were swept before they could be copied. Run the backup again.");
  }
}

async function swapIn(draft: string, path: string): Promise<void> {
  await syncFile(draft);
  await foldLogs(path);
  await syncFolder(dirname(path));
  await rename(draft, path);
  await syncFolder(dirname(path));
}

async function prune({ catalog, storage }: Store): Promise<number> {
  let pruned = 0;
  for await (const batch of inBatches(storage.list())) {
    const ids = await notNeeded(catalog, batch);
    for (const failure of (await storage.remove(ids)).values()) throw failure;
    pruned += ids.length;
  }
  return pruned;
}

async function withCatalog<Result>(path: string, work: (catalog: SqliteCatalog) => Promise<Result>): Promise<Result> {
  const catalog = await openSqliteCatalog(path, Date.now, false);
  if (!catalog) throw new ClaimcheckError("UNAVAILABLE", `The copy of the catalog in ${path} is empty.`);
  return work(catalog).finally(() => catalog.close());
}
