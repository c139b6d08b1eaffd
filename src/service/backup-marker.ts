import { existsSync } from "node:fs";
import fs from "node:fs/promises";
import { dirname, join } from "node:path";
import { ClaimcheckError } from "../base/errors.js";
import type { SqliteCatalog } from "../catalog/sqlite/sqlite-catalog.js";
import { despiteScanners } from "../storage/disk/descriptor.js";
import { syncFolder } from "../storage/disk/folders.js";
import type { Store } from "../uploads/context.js";

/**
 * An empty file that says a store is a backup and has never been served, so that it holds nothing of its own and may
 * be written over. It is also the lock that a running backup holds, and that readers share.
 */
export const markerName = "backup.marker";

/** Resolves to the function that unlocks the backup in `folder`, or to undefined if it is not a backup. */
export async function lockBackup(folder: string, kind: "shared" | "exclusive"): Promise<(() => void) | undefined> {
  const marker = join(folder, markerName);
  if (!existsSync(marker)) return undefined;
  const { lockFile } = await import("../storage/disk/file-lock.js");
  const unlock = await lockFile(marker, kind).catch((error: unknown) => {
    if (existsSync(marker)) throw error;
  });
  // A server may have taken the marker away while this process waited for it.
  if (!existsSync(marker)) {
    unlock?.();
    return undefined;
  }
  if (unlock) return unlock;
  const orRead = kind === "exclusive" ? ", or read there" : "";
  throw new ClaimcheckError("UNAVAILABLE", `A backup is being written to ${folder}${orRead}. Let it finish.`);
}

/** Like `lockBackup`, for one who is about to open the backup's catalog. Refuses a backup that has none yet. */
export async function enterBackup(
  catalogPath: string,
  kind: "shared" | "exclusive",
): Promise<(() => void) | undefined> {
  const folder = dirname(catalogPath);
  const unlock = await lockBackup(folder, kind);
  if (!unlock || existsSync(catalogPath)) return unlock;
  unlock();
  throw new ClaimcheckError("UNAVAILABLE", `The first backup to ${folder} never finished. Run it again.`);
}

/** Refuses a backup that is not ready to be written to. */
export async function admitIfBackup(catalogPath: string): Promise<void> {
  (await enterBackup(catalogPath, "exclusive"))?.();
}

/**
 * Makes the backup in `folder` a store of its own. It is a catalog that has gone back in time, and putting storage's
 * count ahead has that noticed like any other. The marker goes last, so a crash in between only repeats this.
 */
export async function takeOverBackup({ catalog, storage }: Store, folder: string, unlock: () => void): Promise<void> {
  const { dropUnfinished } = await import("../catalog/sqlite/snapshot.js");
  // Release 1.1.0 left these in its backups.
  await dropUnfinished(catalog as SqliteCatalog);
  await storage.setSweeps(Math.max(await storage.sweeps(), (await catalog.history()).sweeps + 1));
  // Windows removes no file that SQLite has open. That also keeps this safe, should a backup get in between.
  if (process.platform === "win32") unlock();
  await despiteScanners(() => fs.unlink(join(folder, markerName)));
  await syncFolder(folder);
}
