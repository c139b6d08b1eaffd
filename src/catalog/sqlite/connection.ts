import { statSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import Database from "better-sqlite3";
import { ClaimcheckError, systemCode } from "../../uploads/errors.js";

/** How long a caller waits for another process to let go of the database. */
const busyTimeout = 10_000;

/** A commit failed in a way that may have left it on disk all the same. */
export class CommitInDoubt extends Error {}

interface Job {
  work(): unknown;
  resolve(result: unknown): void;
  reject(error: unknown): void;
  durable: boolean;
  deadline: number;
}

/**
 * One SQLite connection. All the writes that are waiting share one transaction, and so one sync. SQLite's own busy
 * handler would block the event loop, so a busy database is waited for here.
 */
export class Connection {
  readonly sqlite: Database.Database;
  private readonly inode: bigint;
  private queue: Job[] = [];
  private flushing: Promise<void> | undefined;

  constructor(
    private readonly path: string,
    options: Database.Options,
  ) {
    this.sqlite = new Database(path, { ...options, timeout: 0 });
    this.inode = statSync(path, { bigint: true }).ino;
  }

  /** Runs `work` as soon as the database is not busy. */
  async read<Result>(work: () => Result): Promise<Result> {
    for (const deadline = performance.now() + busyTimeout; ; await pause()) {
      try {
        return work();
      } catch (error) {
        if (!isBusy(error) || performance.now() > deadline) throw catalogError(error);
      }
    }
  }

  /** Runs `work` under the write lock, and resolves once it is committed. If it throws, only it is rolled back. */
  write<Result>(work: () => Result, { durable = true } = {}): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.queue.push({ work, resolve, reject, durable, deadline: performance.now() + busyTimeout });
      this.flushing ??= this.flush();
    });
  }

  async close(): Promise<void> {
    await this.flushing;
    this.sqlite.close();
  }

  private async flush(): Promise<void> {
    await new Promise(setImmediate);
    while (this.queue.length > 0) {
      const jobs = this.queue;
      this.queue = [];
      try {
        for (const settle of this.transact(jobs)) settle();
      } catch (error) {
        for (const job of jobs) {
          if (isBusy(error) && performance.now() < job.deadline) this.queue.push(job);
          else job.reject(catalogError(error));
        }
        if (this.queue.length > 0) await pause();
      }
    }
    this.flushing = undefined;
  }

  private transact(jobs: Job[]): (() => void)[] {
    this.assertInPlace();
    this.sqlite.exec(
      `pragma synchronous = ${jobs.some(({ durable }) => durable) ? "full" : "normal"}; begin immediate`,
    );
    try {
      const outcomes = jobs.map((job) => this.attempt(job));
      this.commit();
      return outcomes;
    } finally {
      if (this.sqlite.inTransaction) this.sqlite.exec("rollback");
    }
  }

  private attempt(job: Job): () => void {
    this.sqlite.exec("savepoint job");
    try {
      const result = job.work();
      this.sqlite.exec("release job");
      return () => job.resolve(result);
    } catch (error) {
      // After some errors, such as a full disk, SQLite has rolled back the whole transaction.
      if (!this.sqlite.inTransaction) throw error;
      this.sqlite.exec("rollback to job; release job");
      return () => job.reject(catalogError(error));
    }
  }

  private commit(): void {
    try {
      this.sqlite.exec("commit");
    } catch (cause) {
      // With SQLITE_FULL the commit record was never written. After any other failure it may have been.
      throw systemCode(cause) === "SQLITE_FULL" ? cause : new CommitInDoubt("The commit failed.", { cause });
    }
  }

  /** SQLite would go on committing to a file that has been deleted or replaced, and those commits would be lost. */
  private assertInPlace(): void {
    if (!this.sqlite.open) throw new ClaimcheckError("UNAVAILABLE", "The catalog is closed.");
    if (statSync(this.path, { bigint: true, throwIfNoEntry: false })?.ino === this.inode) return;
    throw new ClaimcheckError("UNAVAILABLE", "The catalog's file has been removed or replaced.");
  }
}

function isBusy(error: unknown): boolean {
  return systemCode(error)?.startsWith("SQLITE_BUSY") ?? false;
}

/** Of random length, so that two waiting processes do not keep step. */
function pause(): Promise<void> {
  return sleep(1 + Math.random() * 4);
}

function catalogError(cause: unknown): unknown {
  const code = systemCode(cause instanceof CommitInDoubt ? cause.cause : cause);
  if (cause instanceof ClaimcheckError || (code === undefined && !(cause instanceof CommitInDoubt))) return cause;
  if (code === "SQLITE_FULL") return new ClaimcheckError("STORAGE_FULL", "The catalog's disk is full.", {}, { cause });
  const problem = isBusy(cause) ? "is locked by another process. Try again" : "is not usable";
  return new ClaimcheckError("UNAVAILABLE", `The catalog ${problem}.`, {}, { cause });
}
