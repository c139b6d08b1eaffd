import { setTimeout as sleep } from "node:timers/promises";
import { type SQL, sql } from "drizzle-orm";
import { ClaimcheckError } from "../../base/errors.js";
import { invalidInput } from "../../uploads/input.js";
import type { Transaction } from "../../uploads/ports/catalog.js";
import type { Change } from "./claim.js";
import { type Database, type Db, lockKey } from "./database.js";
import { catalogError, sqlState, states } from "./failures.js";
import { answer, plainQuery, type Query, readAnswers } from "./plain-query.js";

/** Well under PostgreSQL's second before it looks for a deadlock. */
const yieldAfter = 250;

/** Tells a database from every other, a copy of it and a replica included, and reads none of our tables. */
const whereabouts = sql`current_database() || ' ' || extract(epoch from pg_postmaster_start_time())`;

/** Runs claims and deletions, each in a transaction of its own or in the application's. */
export class Transactions {
  private here: unknown;
  /** The latest change on each of the application's connections, by its server process. */
  private readonly turns = new Map<number, Promise<unknown>>();

  constructor(
    private readonly database: Database,
    private readonly patience: number,
  ) {}

  run<Result>(change: Change<Result>, theirs: Transaction | undefined): Promise<Result> {
    return theirs === undefined ? this.inOurs(change) : this.inTheirs(change, theirs);
  }

  /**
   * The application may hold a record for long. So a change that has to wait lets go of its locks and its connection,
   * and tries again: it neither keeps the pool from other records nor makes the application lose a deadlock.
   */
  private async inOurs<Result>({ lock, apply }: Change<Result>): Promise<Result> {
    for (const deadline = performance.now() + this.patience; ; await sleep(Math.random() * yieldAfter)) {
      try {
        const lockTimeout = Math.min(yieldAfter, this.patience);
        return await this.database.transaction({ lock, lockTimeout }, (db) => apply(onOurs(db)));
      } catch (error) {
        const mustYield = sqlState(error) === states.lockTimeout || sqlState(error) === states.deadlock;
        if (!mustYield || performance.now() > deadline) throw error;
      }
    }
  }

  private async inTheirs<Result>(change: Change<Result>, theirs: Transaction): Promise<Result> {
    if (typeof theirs?.query !== "function")
      throw invalidInput("transaction", "must have a method query(text, values)");
    const query = onTheirs(theirs);
    const [[pid, isolation, there] = []] = await query<[number, string, string]>(
      sql`select ${answer(sql`pg_backend_pid()`, sql`current_setting('transaction_isolation')`, whereabouts)}`,
    );
    if (there !== this.here && there !== (await this.locate())) {
      throw invalidInput("transaction", "is on another database than databaseUrl, or on a replica");
    }
    // A snapshot would hide what others have put in the slot since, and REPLACE would leave it there.
    if (isolation !== "read committed" && isolation !== "read uncommitted") {
      throw invalidInput("transaction", `is ${isolation?.toUpperCase()}, and Claimcheck needs READ COMMITTED`);
    }
    return this.inTurn(pid as number, () => this.withinSavepoint(change, query));
  }

  /**
   * Only a failed statement is rolled back, because a rollback would also undo what the application has sent in
   * between. A refusal has written nothing, and unless it lost a race it comes before any lock is taken.
   */
  private async withinSavepoint<Result>({ lock, check, apply }: Change<Result>, query: Query): Promise<Result> {
    await query(sql`savepoint claimcheck`);
    let restore: SQL | undefined;
    const leave = async (): Promise<void> => {
      if (restore) await query(restore);
      await query(sql`release savepoint claimcheck`);
    };
    try {
      await check?.(query);
      // The application's own limit stands, where it has one.
      const limited = await query(sql`${setLockTimeout(this.patience)} where current_setting('lock_timeout') = '0'`);
      if (limited.length > 0) restore = setLockTimeout(0);
      if (lock) await query(sql`select ${answer()} from pg_advisory_xact_lock(${sql.raw(String(lockKey(lock)))})`);
      const result = await apply(query);
      await leave();
      return result;
    } catch (error) {
      const isRefusal = error instanceof ClaimcheckError && error.cause === undefined;
      // On a connection that is lost, the first error says more.
      if (!isRefusal) await query(sql`rollback to savepoint claimcheck`).catch(() => {});
      await leave().catch(() => {});
      throw error;
    }
  }

  /** Savepoints nest, so changes that the application starts together on one connection take turns. */
  private inTurn<Result>(pid: number, work: () => Promise<Result>): Promise<Result> {
    const turn = (this.turns.get(pid) ?? Promise.resolve()).then(work, work);
    this.turns.set(pid, turn);
    return turn.finally(() => this.turns.get(pid) === turn && this.turns.delete(pid));
  }

  private async locate(): Promise<unknown> {
    this.here = (await this.database.read((db) => onOurs(db)(sql`select ${answer(whereabouts)}`)))[0]?.[0];
    return this.here;
  }
}

function setLockTimeout(milliseconds: number): SQL {
  return sql`select ${answer(sql`set_config('lock_timeout', ${String(milliseconds)}, true)`)}`;
}

function onOurs(db: Db): Query {
  return async (statement) => readAnswers((await db.execute(statement)).rows);
}

const problems: Record<string, string> = {
  [states.noTransaction]: "is not in a transaction. Pass the connection on which you ran BEGIN, not the pool",
  [states.failedTransaction]: "has already failed, and can only be rolled back",
  [states.readOnly]: "is read-only",
  [states.noPrivilege]: "has a role that lacks rights on the schema claimcheck",
};

function onTheirs(connection: Transaction): Query {
  const query = plainQuery(connection);
  return (statement) =>
    query<never>(statement).catch((error: unknown) => {
      const failure = catalogError(error);
      const problem = problems[sqlState(error) ?? ""];
      if (!problem) throw failure;
      throw new ClaimcheckError(
        "INVALID_INPUT",
        `transaction ${problem}.`,
        { argument: "transaction" },
        { cause: failure.cause },
      );
    });
}
