import fs, { type FileHandle } from "node:fs/promises";
import type Database from "better-sqlite3";
import { ClaimcheckError } from "../../base/errors.js";
import { CommitInDoubt } from "./failures.js";

/** How long a reader of a suspect log is waited for. Health waits longer, so that it can give the reason. */
const patience = 2000;

/** SQLite's write-ahead log. A commit is durable once this file is synced: https://www.sqlite.org/wal.html */
export class Log {
  private mayHaveHole = false;
  private blockedSince: number | undefined;

  private constructor(
    private readonly sqlite: Database.Database,
    private readonly file: FileHandle,
  ) {}

  /** SQLite locks the database and its index but never the log, so a second descriptor on it drops no lock. */
  static async open(sqlite: Database.Database, path: string): Promise<Log> {
    return new Log(sqlite, await fs.open(path, "r+"));
  }

  /** What `synchronous = full` does within a commit, but off the main thread. */
  sync(): Promise<void> {
    return this.file.datasync().catch((cause: unknown) => {
      throw new CommitInDoubt(cause);
    });
  }

  /** After a failed sync the disk may lack part of the log, and a recovery would drop every commit behind that. */
  suspect(): void {
    this.mayHaveHole = true;
  }

  /** Moves a suspect log's commits into the database, and empties it. Throws until that has worked. */
  mend(): void {
    if (!this.mayHaveHole) return;
    const busy = this.sqlite.pragma("wal_checkpoint(truncate)", { simple: true });
    this.mayHaveHole = Boolean(busy);
    this.blockedSince = busy ? (this.blockedSince ?? performance.now()) : undefined;
    if (this.blockedSince === undefined) return;
    if (performance.now() - this.blockedSince < patience) {
      throw Object.assign(new Error("The log is in use."), { code: "SQLITE_BUSY" });
    }
    throw new ClaimcheckError(
      "UNAVAILABLE",
      "A sync of the catalog's log failed, and nothing can be written until every other process has stopped reading " +
        "that log. Check the disk, and if Litestream or a like tool is running, stop it for a moment.",
    );
  }

  close(): Promise<void> {
    return this.file.close();
  }
}
