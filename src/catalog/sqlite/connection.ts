import { realpathSync, statSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import Database from "better-sqlite3";
import { ClaimcheckError, systemCode } from "../../base/errors.js";
import { type CatalogFormat, canServe, servable, type Upgrade } from "../migrations.js";
import { CommitInDoubt, catalogError, isBusy } from "./failures.js";
import { Log } from "./log.js";

/** How long a caller waits for another process to let go of the database. */
const busyTimeout = 10_000;

/** A commit costs as much as ten of its writes. So after one with this many, the next waits a moment to gather more. */
const crowd = { jobs: 6, pause: 2 };

/**
 * When a write is synced. `first` is before any reader can see it, and blocks the event loop for that long. `after`
 * does not block: the writer still waits for the sync, but readers see the change a moment before it is durable.
 */
type Sync = "first" | "after" | "never";

interface Job {
  work(): unknown;
  resolve(result: unknown): void;
  reject(error: unknown): void;
  sync: Sync;
  deadline: number;
}

/**
 * One SQLite connection. All the writes that are waiting share one transaction, and so one sync. SQLite's own busy
 * handler would block the event loop, so a busy database is waited for here.
 */
export class Connection {
  readonly sqlite: Database.Database;
  private pinned: [path: string, inode: bigint | undefined][] | undefined;
  private log: Log | undefined;
  private queue: Job[] = [];
  private flushing: Promise<void> | undefined;
  private synchronous: "full" | "normal" | undefined;
  private formatQuery: Database.Statement | undefined;

  constructor(private readonly path: string) {
    this.sqlite = new Database(path, { fileMustExist: true, timeout: 0 });
  }

  /** From now on, writes only to these very files, and only while this release can serve them. */
  async pin(): Promise<void> {
    // Read first, because a read is what creates the log.
    await this.read(() => this.oldestFormat());
    const path = realpathSync(this.path);
    this.pinned = [path, `${path}-wal`].map((file) => [file, inodeOf(file)]);
    this.log = await Log.open(this.sqlite, `${path}-wal`);
  }

  /** For a temporary copy, whose files are removed while it is open. */
  unpin(): void {
    this.pinned = undefined;
  }

  /** Runs `work` as soon as the database is not busy. */
  async read<Result>(work: () => Result): Promise<Result> {
    for (const deadline = performance.now() + busyTimeout; ; await pause()) {
      try {
        this.assertOpen();
        return work();
      } catch (error) {
        if (!isBusy(error) || performance.now() > deadline) throw catalogError(error);
      }
    }
  }

  /**
   * Runs `work` under the write lock, and resolves once it is committed. If it throws, only it is rolled back. It may
   * be run a second time, so it must change nothing but the database.
   */
  write<Result>(work: () => Result, sync: Sync = "first"): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.queue.push({ work, resolve, reject, sync, deadline: performance.now() + busyTimeout });
      this.flushing ??= this.flush();
    });
  }

  async close(): Promise<void> {
    await this.flushing;
    await this.log?.close();
    this.sqlite.close();
  }

  private async flush(): Promise<void> {
    await new Promise(setImmediate);
    while (this.queue.length > 0) {
      const jobs = this.queue;
      this.queue = [];
      try {
        const sync = (["first", "after"] as const).find((wanted) => jobs.some((job) => job.sync === wanted));
        const afterwards = sync === "after" ? this.log : undefined;
        const outcomes = this.transact(jobs, sync && !afterwards ? "full" : "normal");
        await afterwards?.sync();
        for (const settle of outcomes) settle();
        if (jobs.length >= crowd.jobs) await sleep(crowd.pause);
      } catch (error) {
        if (error instanceof CommitInDoubt) this.log?.suspect();
        for (const job of jobs) {
          if (isBusy(error) && performance.now() < job.deadline) this.queue.push(job);
          else job.reject(catalogError(error));
        }
        if (this.queue.length > 0) await pause();
      }
    }
    this.flushing = undefined;
  }

  private transact(jobs: Job[], synchronous: "full" | "normal"): (() => void)[] {
    this.assertOpen();
    this.log?.mend();
    if (this.synchronous !== synchronous) this.sqlite.exec(`pragma synchronous = ${synchronous}`);
    this.synchronous = synchronous;
    try {
      this.begin();
      const outcomes = this.together(jobs) ?? jobs.map((job) => this.attempt(job));
      this.commit();
      return outcomes;
    } finally {
      this.rollBack();
    }
  }

  private begin(): void {
    this.sqlite.exec("begin immediate");
    this.assertPinned();
  }

  /** A savepoint copies every page that its job changes, so none is set unless a job fails and all must start again. */
  private together(jobs: Job[]): (() => void)[] | undefined {
    try {
      return jobs.map((job) => job.resolve.bind(job, job.work()));
    } catch {
      this.rollBack();
      this.assertOpen();
      this.begin();
      return undefined;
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
      throw systemCode(cause) === "SQLITE_FULL" ? cause : new CommitInDoubt(cause);
    }
  }

  /** Never throws, which would hide that a commit is in doubt. */
  private rollBack(): void {
    try {
      if (this.sqlite.inTransaction) this.sqlite.exec("rollback");
    } catch {
      // Left open, the connection would show rows that were never committed, and a sweep would act on them.
      this.sqlite.close();
    }
  }

  private assertOpen(): void {
    if (!this.sqlite.open) throw new ClaimcheckError("UNAVAILABLE", "The catalog is closed.");
  }

  /** Throws if the files have been replaced, or this release can no longer serve them. */
  assertPinned(): void {
    if (!this.pinned) return;
    // SQLite would go on committing to a file that has been deleted or replaced, and those commits would be lost.
    if (this.pinned.some(([path, inode]) => inodeOf(path) !== inode)) {
      throw new ClaimcheckError("UNAVAILABLE", "The catalog's file has been removed or replaced.");
    }
    // Only the number is read for each commit. formatOf throws, and names the release that is needed.
    if (!canServe("sqlite", this.oldestFormat())) formatOf(this.sqlite);
  }

  private oldestFormat(): number {
    this.formatQuery ??= this.sqlite.prepare("pragma user_version").pluck();
    return this.formatQuery.get() as number;
  }
}

/** Throws if this release cannot serve what the file holds. */
export function formatOf(sqlite: Database.Database): CatalogFormat {
  return sqlite.transaction(() => {
    const oldest = sqlite.pragma("user_version", { simple: true }) as number;
    const tables = sqlite.prepare("select name from sqlite_master where type = 'table'").pluck().all();
    if (oldest === 0 ? tables.length > 0 : !tables.includes("store")) {
      throw new ClaimcheckError("UNAVAILABLE", "The catalog's file is a database of some other program.");
    }
    const upgrade = tables.includes("upgrades")
      ? sqlite.prepare<[], Upgrade>("select * from upgrades").get()
      : undefined;
    return servable("sqlite", { oldest, upgrade });
  })();
}

function inodeOf(path: string): bigint | undefined {
  return statSync(path, { bigint: true, throwIfNoEntry: false })?.ino;
}

/** Of random length, so that two waiting processes do not keep step. */
function pause(): Promise<void> {
  return sleep(1 + Math.random() * 4);
}
