import { setTimeout as sleep } from "node:timers/promises";
import Database from "better-sqlite3";
import { systemCode } from "../../base/errors.js";

/** Long enough to outwait a process that only looks in. */
const patience = 1000;

/**
 * Locks an empty file, and resolves to the function that unlocks it; or to undefined if another process has it. Many
 * may hold a `shared` lock, which needs no right to write. Node has no file locks, but SQLite's are the system's own,
 * so they end when their process dies.
 */
export async function lockFile(path: string, kind: "shared" | "exclusive"): Promise<(() => void) | undefined> {
  const readonly = kind === "shared";
  const file = new Database(path, { fileMustExist: true, timeout: 0, readonly });
  for (const deadline = performance.now() + patience; ; await sleep(5 + Math.random() * 20)) {
    try {
      if (file.inTransaction) file.exec("rollback");
      file.exec(readonly ? "begin; select 1 from sqlite_master" : "pragma journal_mode = memory; begin exclusive");
      return () => file.close();
    } catch (error) {
      if (systemCode(error) === "SQLITE_BUSY" && performance.now() < deadline) continue;
      file.close();
      if (systemCode(error) === "SQLITE_BUSY") return undefined;
      throw error;
    }
  }
}
