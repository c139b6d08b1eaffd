import type Database from "better-sqlite3";
import { SQLiteSyncDialect } from "drizzle-orm/sqlite-core";
import { LRUCache } from "lru-cache";
import type { Clock } from "../../uploads/context.js";
import { invalidInput } from "../../uploads/input.js";
import type { Transaction } from "../../uploads/ports/catalog.js";
import type { Change, Engine, Work, Writing } from "../engine.js";
import type { Step } from "../statement.js";
import type { Connection } from "./connection.js";
import { SqliteDialect } from "./dialect.js";

const compiler = new SQLiteSyncDialect();

export class SqliteEngine implements Engine {
  private readonly dialect: SqliteDialect;
  private readonly prepared = new LRUCache<string, Database.Statement>({ max: 500 });
  private readonly together: (work: Work<unknown>) => unknown;

  constructor(
    private readonly connection: Connection,
    private readonly clock: Clock,
  ) {
    this.dialect = new SqliteDialect(clock);
    this.together = connection.sqlite.transaction((work: Work<unknown>) => this.run(work));
  }

  read<Result>(work: Work<Result>): Promise<Result> {
    return this.connection.read(() => this.run(work));
  }

  snapshot<Result>(work: Work<Result>): Promise<Result> {
    return this.connection.read(() => this.together(work) as Result);
  }

  write<Result>(work: Work<Result>, { sync }: Writing = {}): Promise<Result> {
    return this.connection.write(() => this.run(work), sync === "ifRemote" ? "never" : sync);
  }

  async change<Result>({ apply }: Change<Result>, transaction: Transaction | undefined): Promise<Result> {
    if (transaction === undefined) return this.write(apply);
    throw invalidInput(
      "transaction",
      "needs the catalog to be in your PostgreSQL database (databaseUrl), not in SQLite",
    );
  }

  private run<Result>(work: Work<Result>): Result {
    const script = work(this.dialect);
    let next = script.next();
    while (!next.done) next = script.next(this.runStep(next.value));
    return next.value;
  }

  private runStep({ statement, values }: Step): unknown[] {
    const { text, bind, toRow } = statement.compile(compiler);
    const prepared = this.prepared.get(text) ?? this.prepare(text);
    const params = bind(values, this.clock());
    if (prepared.reader) return (prepared.all(...params) as unknown[][]).map(toRow);
    prepared.run(...params);
    return [];
  }

  private prepare(text: string): Database.Statement {
    const prepared = this.connection.sqlite.prepare(text);
    this.prepared.set(text, prepared.reader ? prepared.raw() : prepared);
    return prepared;
  }
}
