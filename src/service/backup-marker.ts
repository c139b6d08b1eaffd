import { existsSync } from "node:fs";
import fs from "node:fs/promises";
import { dirname, join } from "node:path";
import { ClaimcheckError } from "../base/errors.js";
import { syncFolder } from "../storage/disk/folders.js";

/**
 * An empty file that says a store is a backup and has never been served, so that it holds nothing of its own and may
 * be written over. It is also the lock that a running backup holds.
 */
export const markerName = "backup.marker";

/** Resolves to the function that unlocks the backup in `folder`, or to undefined if it is not a backup. */
export async function lockBackup(folder: string): Promise<(() => void) | undefined> {
  const marker = join(folder, markerName);
  if (!existsSync(marker)) return undefined;
  const { lockFile } = await import("../catalog/sqlite/file-lock.js");
  const unlock = await lockFile(marker).catch((error: unknown) => {
    if (existsSync(marker)) throw error;
  });
  // A server may have taken the marker away while this process waited for it.
  if (!existsSync(marker)) {
    unlock?.();
    return undefined;
  }
  if (!unlock) throw new ClaimcheckError("UNAVAILABLE", `A backup is being written to ${folder}. Let it finish.`);
  return unlock;
}

/** Refuses a backup that is not ready to be opened. One that is opened to take uploads stops being a backup. */
export async function admitIfBackup(catalogPath: string, takesUploads: boolean): Promise<void> {
  const folder = dirname(catalogPath);
  const unlock = await lockBackup(folder);
  if (!unlock) return;
  try {
    if (!existsSync(catalogPath)) {
      throw new ClaimcheckError("UNAVAILABLE", `The first backup to ${folder} never finished. Run it again.`);
    }
    if (!takesUploads) return;
    await fs.unlink(join(folder, markerName));
    await syncFolder(folder);
  } finally {
    unlock();
  }
}
