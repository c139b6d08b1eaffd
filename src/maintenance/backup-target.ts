import { existsSync } from "node:fs";
import fs from "node:fs/promises";
import { basename, dirname, join, sep } from "node:path";
import { ClaimcheckError, systemCode } from "../base/errors.js";
import { lockBackup, markerName } from "../service/backup-marker.js";
import { catalogPathIn, storagePathIn } from "../service/store.js";
import { createFolder, syncFolder } from "../storage/disk/folders.js";
import { assertWritable } from "../storage/disk/writable.js";

/**
 * Takes `folder` for a backup of the store in `dataDir`, and resolves to the function that lets go of it. A backup
 * removes files, so it takes only a folder that is new, empty or nothing but a backup.
 */
export async function takeTarget(folder: string, dataDir: string): Promise<() => void> {
  const target = await realPath(folder);
  for (const source of [dataDir, storagePathIn(dataDir)]) {
    if (`${target}${sep}`.startsWith(join(await realPath(source), sep))) {
      throw badTarget(folder, "is the store itself, or inside it");
    }
  }
  if (existsSync(folder) && !(await fs.stat(folder)).isDirectory()) throw badTarget(folder, "is not a folder");
  await assertWritable(folder, join(folder, markerName));
  await createFolder(folder);
  // The root of a fresh file system counts as empty.
  if ((await fs.readdir(folder)).every((name) => name === "lost+found")) await mark(folder);

  const unlock = await lockBackup(folder, "exclusive");
  if (unlock) return unlock;
  if (!existsSync(catalogPathIn(folder))) throw badTarget(folder, "is not empty, and is not a backup");
  throw badTarget(folder, "holds a store that has been served, whose own uploads a backup would destroy");
}

export function badTarget(folder: string, problem: string): ClaimcheckError {
  return new ClaimcheckError("INVALID_INPUT", `${folder} ${problem}. Back up to another folder.`);
}

async function mark(folder: string): Promise<void> {
  await fs.writeFile(join(folder, markerName), "", { flag: "wx" }).catch((error: unknown) => {
    if (systemCode(error) !== "EEXIST") throw error;
  });
  await syncFolder(folder);
}

/** Follows the links in as much of an absolute path as exists. */
async function realPath(path: string): Promise<string> {
  if (existsSync(path) || dirname(path) === path) return fs.realpath(path);
  return join(await realPath(dirname(path)), basename(path));
}
