import { createReadStream, existsSync } from "node:fs";
import fs from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import Database from "better-sqlite3";
import { ClaimcheckError, systemCode } from "../base/errors.js";
import { oldestRelease } from "../catalog/migrations.js";
import { catalogError } from "../catalog/sqlite/failures.js";
import { needsMigration, openSqliteCatalog } from "../catalog/sqlite/open.js";
import type { SqliteCatalog } from "../catalog/sqlite/sqlite-catalog.js";
import { markerName } from "../service/backup-marker.js";
import { catalogPathIn } from "../service/store.js";
import type { StoreHistory } from "../uploads/ports/catalog.js";

/** https://www.sqlite.org/fileformat.html#user_version_number */
const formatOffset = 60;

/** Opens a temporary copy of a catalog, and migrates that. The real one is left as it is. Undefined if it is empty. */
export async function openCopy(path: string): Promise<SqliteCatalog | undefined> {
  const folder = await fs.mkdtemp(join(tmpdir(), "claimcheck-copy-")).catch((cause) => cannotCopy(path, cause));
  const copy = catalogPathIn(folder);
  const remove = (): Promise<void> => fs.rm(folder, { recursive: true, force: true }).catch(() => {});
  try {
    await copyCatalog(path, copy).catch((cause) => cannotCopy(path, cause));
    const catalog = await openSqliteCatalog(copy, Date.now, false);
    if (!catalog) return undefined;
    catalog.connection.unpin();
    const close = catalog.close.bind(catalog);
    return Object.assign(catalog, { close: () => close().finally(remove) });
  } finally {
    // The open copy stays readable, and however this process ends, nothing of it is left. Windows refuses for now.
    await remove();
  }
}

async function copyCatalog(path: string, copy: string): Promise<void> {
  if (mayBeOpen(path) && !existsSync(join(dirname(path), markerName))) {
    withReader(path, (reader) => reader.prepare("vacuum into ?").run(copy));
    return;
  }
  // Even a reader would leave a log behind. Not copyFile, which would also copy a read-only mode.
  for (const suffix of ["", "-wal", "-journal"].filter((suffix) => existsSync(path + suffix))) {
    await fs.writeFile(copy + suffix, createReadStream(path + suffix));
  }
}

function cannotCopy(path: string, cause: unknown): never {
  const message = `The catalog ${path} could not be copied to the temporary folder ${tmpdir()}.`;
  throw new ClaimcheckError("UNAVAILABLE", message, {}, { cause });
}

/** Whether opening the catalog might migrate it. */
export async function mayNeedMigration(path: string): Promise<boolean> {
  try {
    // Release 1.0.0 shows in the header, which is read without a trace.
    if (!mayBeOpen(path) && (await formatInHeader(path)) < oldestRelease.format) return true;
    return withReader(path, needsMigration);
  } catch (error) {
    throw catalogError(error);
  }
}

async function formatInHeader(path: string): Promise<number> {
  const file = await fs.open(path);
  const { buffer } = await file.read(Buffer.alloc(4), 0, 4, formatOffset).finally(() => file.close());
  return buffer.readUInt32BE();
}

/** The history of a backup's catalog, in any format, read without changing it. Undefined if it has none to read. */
export function historyIn(path: string): Pick<StoreHistory, "epoch" | "sweeps"> | undefined {
  if (!existsSync(path)) return undefined;
  try {
    const row = withReader(path, (reader) => reader.prepare("select * from store").get()) as Partial<StoreHistory>;
    return { epoch: row.epoch ?? null, sweeps: row.sweeps ?? 0 };
  } catch (error) {
    if (/^SQLITE_(CORRUPT|NOTADB|ERROR)/.test(systemCode(error) ?? "")) return undefined;
    throw catalogError(error);
  }
}

/** SQLite's log and its index are there while a process has the file open, and after one was killed. */
export function mayBeOpen(path: string): boolean {
  return existsSync(`${path}-wal`) && existsSync(`${path}-shm`);
}

/** Changes with every write to the catalog. */
export async function stamp(path: string): Promise<string> {
  const files = await Promise.all([fs.stat(path), fs.stat(`${path}-wal`).catch(() => undefined)]);
  return files.map((file) => `${file?.size}@${file?.mtimeMs}`).join();
}

function withReader<Result>(path: string, work: (reader: Database.Database) => Result): Result {
  // Only a connection that may write removes the log that it has made.
  const reader = new Database(path, { readonly: existsSync(`${path}-wal`), fileMustExist: true });
  try {
    return work(reader);
  } finally {
    reader.close();
  }
}
