import { type SQL, sql } from "drizzle-orm";
import { ClaimcheckError } from "../../base/errors.js";
import { invalidInput } from "../../uploads/input.js";
import type { Transaction } from "../../uploads/ports/catalog.js";
import type { Change, Engine } from "../engine.js";
import type { Script, Statement } from "../statement.js";
import { lockKeys } from "./database.js";
import { postgres as db, runScript, type Send } from "./dialect.js";
import { catalogError, sqlState, states } from "./failures.js";

/** Tells a database from every other, a copy of it and a replica included, and reads none of our tables. */
const whereabouts = sql`current_database() || ' ' || extract(epoch from pg_postmaster_start_time())`;

const introduction = db.select<{ pid: number; isolation: string; place: string }>(
  { pid: sql`pg_backend_pid()`, isolation: sql`current_setting('transaction_isolation')`, place: whereabouts },
  sql``,
);

/** Runs changes in the application's own transactions. */
export class TheirTransactions {
  private here: string | undefined;
  /** The latest change on each of the application's connections, by its server process. */
  private readonly turns = new Map<number, Promise<unknown>>();

  constructor(
    private readonly ours: Pick<Engine, "read">,
    private readonly patience: number,
  ) {}

  /** Learns where the catalog is. Do it early, so that a change in their transaction needs no connection of ours. */
  async locate(): Promise<string | undefined> {
    this.here = (await this.ours.read(() => introduction.with({})))[0]?.place;
    return this.here;
  }

  async run<Result>(change: Change<Result>, theirs: Transaction): Promise<Result> {
    if (typeof theirs?.query !== "function")
      throw invalidInput("transaction", "must have a method query(text, values)");
    const send = sendingOn(theirs);
    const [them] = await runScript(send, introduction.with({}));
    if (!them) throw wrongShape();
    if (them.place !== this.here && them.place !== (await this.locate())) {
      throw invalidInput("transaction", "is on another database than databaseUrl, or on a replica");
    }
    // A snapshot would hide what others have put in the slot since, and REPLACE would leave it there.
    if (them.isolation !== "read committed" && them.isolation !== "read uncommitted") {
      throw invalidInput("transaction", `is ${them.isolation.toUpperCase()}, and Claimcheck needs READ COMMITTED`);
    }
    return this.inTurn(them.pid, () => this.withinSavepoint(change, send));
  }

  /**
   * Only a failure is rolled back, because a rollback would also undo what the application has sent in between. A
   * refusal has written nothing, and unless it lost a race it comes before any lock is taken.
   */
  private async withinSavepoint<Result>({ locks, check, apply }: Change<Result>, send: Send): Promise<Result> {
    const run = <Value>(script: Script<Value>): Promise<Value> => runScript(send, script);
    await send("savepoint claimcheck", []);
    let isLimited = false;
    const leave = async (): Promise<void> => {
      if (isLimited) await run(setLockTimeout(0).with({}));
      await send("release savepoint claimcheck", []);
    };
    try {
      if (check) await run(check(db));
      // The application's own limit stands, where it has one.
      const unlimited = sql`where current_setting('lock_timeout') = '0'`;
      isLimited = (await run(setLockTimeout(this.patience, unlimited).with({}))).length > 0;
      for (const key of lockKeys(locks)) await send(`select '' as answer from pg_advisory_xact_lock(${key})`, []);
      const result = await run(apply(db));
      await leave();
      return result;
    } catch (error) {
      const isRefusal = error instanceof ClaimcheckError && error.cause === undefined;
      // On a connection that is lost, the first error says more.
      if (!isRefusal) await send("rollback to savepoint claimcheck", []).catch(() => {});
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
}

function setLockTimeout(milliseconds: number, rest: SQL = sql``): Statement<unknown> {
  return db.select({ set: sql`set_config('lock_timeout', ${String(milliseconds)}, true)` }, rest);
}

const problems: Record<string, string> = {
  [states.noTransaction]: "is not in a transaction. Pass the connection on which you ran BEGIN, not the pool",
  [states.failedTransaction]: "has already failed, and can only be rolled back",
  [states.readOnly]: "is read-only",
  [states.noPrivilege]: "has a role that lacks rights on the schema claimcheck",
};

function sendingOn(connection: Transaction): Send {
  return async (text, values) => {
    let result: unknown;
    try {
      result = await connection.query(text, values);
    } catch (error) {
      const failure = catalogError(error);
      const problem = problems[sqlState(error) ?? ""];
      throw problem ? unusable(problem, failure.cause) : failure;
    }
    return text.includes(" as answer") ? answersIn(result) : [];
  };
}

/** Drivers answer with `{ rows }` or with the rows, and TypeORM answers an UPDATE with `[rows, count]`. */
function answersIn(result: unknown): string[] {
  const outer = Array.isArray(result) ? result : (result as { rows?: unknown } | null | undefined)?.rows;
  const rows = Array.isArray(outer) && Array.isArray(outer[0]) && typeof outer[1] === "number" ? outer[0] : outer;
  if (!Array.isArray(rows) || rows.some((row) => typeof row?.answer !== "string")) throw wrongShape();
  return Array.from(rows, ({ answer }) => answer);
}

function wrongShape(): ClaimcheckError {
  const problem = "answered in the wrong shape. Its query must resolve to { rows } or to an array of rows, as objects";
  return unusable(problem, new Error("The answer holds no rows."));
}

/** With a cause, so that whatever was written is rolled back. */
function unusable(problem: string, cause: unknown): ClaimcheckError {
  return new ClaimcheckError("INVALID_INPUT", `transaction ${problem}.`, { argument: "transaction" }, { cause });
}
