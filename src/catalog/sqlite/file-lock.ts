import { setTimeout as sleep } from "node:timers/promises";
import Database from "better-sqlite3";
import { isBusy } from "./failures.js";

/** Long enough to outwait a process that only looks in. */
const patience = 1000;

/**
 * Locks an empty file against every other process, and resolves to the function that unlocks it; or to undefined if
 * another has it. Node has no file locks, but SQLite's are the system's own, so they end when their process dies.
 */
export async function lockFile(path: string): Promise<(() => void) | undefined> {
  const file = new Database(path, { fileMustExist: true, timeout: 0 });
  for (const deadline = performance.now() + patience; ; await sleep(5 + Math.random() * 20)) {
    try {
      file.exec("pragma journal_mode = memory; begin exclusive");
      return () => file.close();
    } catch (error) {
      if (isBusy(error) && performance.now() < deadline) continue;
      file.close();
      if (isBusy(error)) return undefined;
      throw error;
    }
  }
}
