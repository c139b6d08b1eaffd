import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { ClaimcheckError } from "../base/errors.js";
import type { Settings } from "../config/settings.js";
import { DiskStorage } from "../storage/disk/disk-storage.js";
import { createFolder } from "../storage/disk/folders.js";
import { Layout } from "../storage/disk/layout.js";
import { assertWritable } from "../storage/disk/writable.js";
import type { Clock, Store } from "../uploads/context.js";
import type { Catalog, StoreIdentity } from "../uploads/ports/catalog.js";
import type { Storage } from "../uploads/ports/storage.js";
import { enterBackup, takeOverBackup } from "./backup-marker.js";

export type StoreLocation = Pick<Settings, "dataDir" | "databaseUrl" | "s3"> & { maxFileSize?: number };

export function catalogPathIn(dataDir: string): string {
  return join(dataDir, "catalog.sqlite");
}

export function storagePathIn(dataDir: string): string {
  return join(dataDir, "storage");
}

interface Opening {
  /** Makes a new store where there is neither half. It never makes one half to go with an existing other half. */
  create: boolean;
  /** A backup that is opened to take or change uploads stops being one. The same as `create` unless given. */
  takesUploads?: boolean;
  clock: Clock;
}

/** Opens a catalog and the storage that belongs to it, or refuses. `isNew` says that there was no store before. */
export async function openStore(
  location: StoreLocation,
  { create, takesUploads = create, clock }: Opening,
): Promise<Store & { isNew: boolean }> {
  await assertWritable(...writtenPaths(location, create, takesUploads));
  const storage = await openStorage(location);
  const folder = resolve(location.dataDir);
  let unlockBackup: (() => void) | undefined;
  let catalog: Catalog | undefined;
  try {
    if (!location.databaseUrl) unlockBackup = await enterBackup(catalogPathIn(folder), "exclusive");
    const unused = await isUnused(storage);
    catalog = await openCatalog(location, clock, create && unused);
    if (!catalog && unused) throw noStore(location);
    if (!catalog) {
      const { catalog: rows, storage: bytes } = describe(location);
      throw refusal(`The storage in ${bytes} is in use, but its catalog in ${rows} is missing or empty. ${restore}`);
    }
    await pair({ catalog, storage }, location);
    if (unlockBackup && takesUploads) await takeOverBackup({ catalog, storage }, folder, unlockBackup);
    return { catalog, storage, isNew: unused };
  } catch (error) {
    await catalog?.close();
    await storage.close();
    throw error;
  } finally {
    unlockBackup?.();
  }
}

/** SQLite writes beside its file, too. Without `create`, what is not there will not be made, and is not judged. */
function writtenPaths({ dataDir, databaseUrl, s3 }: StoreLocation, create: boolean, takesUploads: boolean): string[] {
  const folder = resolve(dataDir);
  const rows = databaseUrl ? [] : [folder, catalogPathIn(folder)];
  if (!create && !databaseUrl && !existsSync(catalogPathIn(folder))) return [];
  const { incoming, files } = new Layout(storagePathIn(folder));
  return s3 || !takesUploads ? rows : [...rows, incoming, files];
}

export async function closeStore({ catalog, storage }: Store): Promise<void> {
  await catalog.close();
  await storage.close();
}

const restore = "Restore it, or correct the setting that points to it.";
const share = "If another node uses this database, the nodes need shared storage: set s3 on all of them.";

/**
 * The catalog is marked as paired only after storage has its identity, and both under its lock. So of two nodes that
 * first start together, each with a disk of its own, the second is refused.
 */
export function pair({ catalog, storage }: Store, location: StoreLocation): Promise<void> {
  return catalog.pair(async ({ id, paired }) => {
    const found = await storage.identity();
    if (found === id || (found === undefined && !paired && (await isEmpty(storage)))) await storage.adopt(id);
    assertPair({ id, paired }, await storage.identity(), location);
  });
}

/** `found` is the identity that storage carries. */
export function assertPair(
  { id, paired }: Pick<StoreIdentity, "id" | "paired">,
  found: string | undefined,
  location: StoreLocation,
): void {
  if (found === id) return;
  const { catalog, storage } = describe(location);
  if (found !== undefined || !paired) {
    throw refusal(`The catalog in ${catalog} and the storage in ${storage} belong to different stores.`);
  }
  const sharing = location.databaseUrl && !location.s3 ? `\n${share}` : "";
  throw refusal(`The catalog in ${catalog} is in use, but its storage in ${storage} is missing. ${restore}${sharing}`);
}

export async function isUnused(storage: Storage): Promise<boolean> {
  return (await storage.identity()) === undefined && (await isEmpty(storage));
}

async function isEmpty(storage: Storage): Promise<boolean> {
  for await (const _ of storage.list()) return false;
  return true;
}

// Each driver is loaded only if it is configured.

export async function openStorage({ dataDir, s3, maxFileSize }: StoreLocation): Promise<Storage> {
  if (!s3) return new DiskStorage(storagePathIn(resolve(dataDir)));
  const { S3Storage } = await import("../storage/s3/s3-storage.js");
  return new S3Storage(s3, { maxFileSize });
}

async function openCatalog(
  { dataDir, databaseUrl }: StoreLocation,
  clock: Clock,
  create: boolean,
): Promise<Catalog | undefined> {
  if (databaseUrl) {
    const { openPostgresCatalog } = await import("../catalog/postgres/open.js");
    return openPostgresCatalog(databaseUrl, create);
  }
  const path = catalogPathIn(resolve(dataDir));
  if (create) await createFolder(dataDir);
  else if (!existsSync(path)) return undefined;
  const { openSqliteCatalog } = await import("../catalog/sqlite/open.js");
  return openSqliteCatalog(path, clock, create);
}

function describe({ dataDir, databaseUrl, s3 }: StoreLocation): { catalog: string; storage: string } {
  return {
    catalog: databaseUrl ? "the database at databaseUrl" : resolve(dataDir),
    storage: s3 ? `the bucket ${s3.bucket}${s3.prefix ? ` under ${s3.prefix}` : ""}` : storagePathIn(resolve(dataDir)),
  };
}

export function noStore(location: StoreLocation): ClaimcheckError {
  const advice = location.databaseUrl ? "Check that setting." : "Check the path, and that its disk is mounted.";
  const message = `There is no Claimcheck store in ${describe(location).catalog}. ${advice}`;
  return new ClaimcheckError("UNAVAILABLE", message, { noStore: true });
}

export function refusal(message: string): ClaimcheckError {
  return new ClaimcheckError("UNAVAILABLE", message);
}
