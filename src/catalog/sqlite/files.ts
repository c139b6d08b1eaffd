import { closeSync, existsSync, openSync } from "node:fs";
import fs from "node:fs/promises";
import Database from "better-sqlite3";
import { ClaimcheckError, systemCode } from "../../base/errors.js";
import { isBusy } from "./failures.js";

/**
 * Creates an empty database file, unless there is one, that only this user can read: a catalog holds the secret that
 * signs links. SQLite gives the files beside it the same mode.
 */
export function createPrivately(path: string): void {
  try {
    // Synchronous, because closing a file drops every lock that this process has taken on it meanwhile.
    closeSync(openSync(path, "wx", 0o600));
  } catch (error) {
    if (systemCode(error) !== "EEXIST") throw error;
  }
}

/**
 * Readies a database to be replaced, and leaves it whole. SQLite would apply a log left beside it to whatever file
 * next has its name: https://www.sqlite.org/howtocorrupt.html#_mispairing_database_files_and_hot_journals
 */
export async function foldLogs(path: string): Promise<void> {
  if (existsSync(path)) {
    const database = new Database(path, { fileMustExist: true, timeout: 0 });
    try {
      database.pragma("journal_mode = delete");
    } catch (error) {
      if (isBusy(error)) throw new ClaimcheckError("UNAVAILABLE", `Another process has ${path} open. Let it finish.`);
      // A damaged database is all the more worth replacing.
      if (!/^SQLITE_(CORRUPT|NOTADB)/.test(systemCode(error) ?? "")) throw error;
    } finally {
      database.close();
    }
  }
  for (const suffix of ["-wal", "-shm", "-journal"]) await fs.rm(path + suffix, { force: true });
}
