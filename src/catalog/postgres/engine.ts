import { setTimeout as sleep } from "node:timers/promises";
import type { Transaction } from "../../uploads/ports/catalog.js";
import type { Change, Engine, Work, Writing } from "../engine.js";
import type { Database, Db } from "./database.js";
import { postgres, runScript } from "./dialect.js";
import { sqlState, states, throwCatalogError } from "./failures.js";
import { TheirTransactions } from "./transactions.js";

/** Well under PostgreSQL's second before it looks for a deadlock. */
const yieldAfter = 250;

export class PostgresEngine implements Engine {
  readonly theirs: TheirTransactions;

  constructor(
    private readonly database: Database,
    private readonly patience: number,
  ) {
    this.theirs = new TheirTransactions(this, patience);
  }

  read<Result>(work: Work<Result>): Promise<Result> {
    return this.database.read((db) => run(db, work));
  }

  snapshot<Result>(work: Work<Result>): Promise<Result> {
    return this.database.transaction({ mode: "snapshot" }, (db) => run(db, work));
  }

  write<Result>(work: Work<Result>, { locks, sync }: Writing = {}): Promise<Result> {
    const mode = sync === "never" ? "lossy" : "durable";
    return this.database.transaction({ lock: locks, mode }, (db) => run(db, work));
  }

  /**
   * The application may hold a record for long. So a change of ours that has to wait lets go of its locks and its
   * connection, and tries again: it neither keeps the pool from other records nor makes the application lose a deadlock.
   */
  async change<Result>(change: Change<Result>, transaction: Transaction | undefined): Promise<Result> {
    if (transaction !== undefined) return this.theirs.run(change, transaction);
    const options = { lock: change.locks, lockTimeout: Math.min(yieldAfter, this.patience) };
    for (const deadline = performance.now() + this.patience; ; await sleep(Math.random() * yieldAfter)) {
      try {
        return await this.database.transaction(options, (db) => run(db, change.apply));
      } catch (error) {
        const mustYield = sqlState(error) === states.lockTimeout || sqlState(error) === states.deadlock;
        if (!mustYield || performance.now() > deadline) throw error;
      }
    }
  }
}

/** Runs a script on one of our own connections. */
export function run<Result>({ $client }: Db, work: Work<Result>): Promise<Result> {
  const send = async (text: string, values: string[]): Promise<string[]> =>
    (await $client.query(text, values).catch(throwCatalogError)).rows.map(({ answer }) => answer);
  return runScript(send, work(postgres));
}
