import { mkdirSync, utimesSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import Database from "better-sqlite3";
import { closeStore, openStore } from "../../src/service/store.js";
import { newUploadId } from "../../src/uploads/upload.js";
import { pathOf } from "./service.js";

/** Sets a file's last sign of life to `milliseconds` ago. */
export function age(path, milliseconds) {
  const then = new Date(Date.now() - milliseconds);
  utimesSync(path, then, then);
}

/** Bytes with no row, as a crash between rename and commit leaves them. Returns their ID. */
export function plantOrphan(dataDir, idleFor = 3_600_000) {
  const id = newUploadId();
  mkdirSync(dirname(pathOf(dataDir, id)), { recursive: true });
  writeFileSync(pathOf(dataDir, id), "orphan");
  age(pathOf(dataDir, id), idleFor);
  return id;
}

/** Runs SQL on a catalog from a connection of its own. */
export function tamper(dataDir, sql) {
  const database = new Database(`${dataDir}/catalog.sqlite`);
  database.exec(sql);
  database.close();
}

/** Opens a store as the commands do, for the length of `work`. */
export async function inStore(dataDir, work, { create = false } = {}) {
  const store = await openStore({ dataDir }, { create, clock: Date.now });
  try {
    return await work(store);
  } finally {
    await closeStore(store);
  }
}
