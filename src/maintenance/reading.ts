import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { SqliteCatalog } from "../catalog/sqlite/sqlite-catalog.js";
import { enterBackup } from "../service/backup-marker.js";
import {
  assertPair,
  catalogPathIn,
  closeStore,
  noStore,
  openStorage,
  openStore,
  type StoreLocation,
} from "../service/store.js";
import { whyNotWritable } from "../storage/disk/writable.js";
import type { Store } from "../uploads/context.js";
import { mayNeedMigration, openCopy, stamp } from "./catalog-copy.js";

export interface StoreInView extends Store {
  /** Whether the rows are those of a copy, and the real catalog has been written to since. */
  isStale(): Promise<boolean>;
}

/**
 * Runs `work`, which only reads, on an embedded catalog and its storage. A backup, a store that cannot be written and
 * one in an earlier release's format are read through a copy of the catalog, so that they stay as they are.
 */
export async function readStore<Result>(
  location: StoreLocation,
  work: (store: StoreInView) => Promise<Result>,
): Promise<Result> {
  const folder = resolve(location.dataDir);
  const path = catalogPathIn(folder);
  const unlock = await enterBackup(path, "shared");
  try {
    const needsCopy =
      existsSync(path) &&
      (unlock || (await whyNotWritable(folder)) || (await whyNotWritable(path)) || (await mayNeedMigration(path)));
    const store = await (needsCopy ? viewOfCopy(location) : viewInPlace(location));
    return await work(store).finally(() => closeStore(store));
  } finally {
    unlock?.();
  }
}

async function viewInPlace(location: StoreLocation): Promise<StoreInView> {
  return { ...(await openStore(location, { create: false, clock: Date.now })), isStale: async () => false };
}

export async function viewOfCopy(location: StoreLocation): Promise<StoreInView & { catalog: SqliteCatalog }> {
  const path = catalogPathIn(resolve(location.dataDir));
  const before = existsSync(path) && (await stamp(path));
  const catalog = before && (await openCopy(path));
  if (!catalog) throw noStore(location);
  const store = { catalog, storage: await openStorage(location), isStale: async () => (await stamp(path)) !== before };
  try {
    assertPair(await catalog.identity(), await store.storage.identity(), location);
    return store;
  } catch (error) {
    await closeStore(store);
    throw error;
  }
}
