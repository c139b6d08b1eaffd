import { type Column, getTableName, is, type Placeholder, SQL, sql, type Table } from "drizzle-orm";
import type { JanitorRun, StoreHistory, StoreIdentity, Tally } from "../uploads/ports/catalog.js";
import type { Columns, FormColumns, ReservationColumns } from "./rows.js";
import { type Fields, type Script, Statement } from "./statement.js";

type TableOf<Row> = Table & Record<keyof Row, Column>;
type Total = Tally & { state: string };

/** What the two schemas have in common. */
export interface Tables {
  uploads: TableOf<Columns & { seq: number }>;
  forms: TableOf<FormColumns>;
  arrivals: TableOf<{ id: string; fence: number; progress: string }>;
  reservations: TableOf<ReservationColumns>;
  imports: TableOf<{ key: string; id: string }>;
  totals: TableOf<Total>;
  tenantTotals: TableOf<Total & { tenant: string }>;
  janitorRuns: TableOf<JanitorRun & { seq: number }>;
  store: TableOf<StoreIdentity & StoreHistory & { probes: number }>;
}

export type Condition = SQL | undefined;

/** A list as JSON, or the placeholder for one. One parameter carries a list of any length. */
export type List = string | Placeholder;

export const given = sql.placeholder;

/** Builds statements. What is abstract here is all that the two databases say differently. */
export abstract class Dialect {
  abstract readonly tables: Tables;
  /** The catalog's time, in milliseconds. */
  abstract readonly clock: SQL;
  /** Ends a select from `uploads`, and locks its rows in order of arrival. */
  abstract readonly lockingInOrder: SQL;
  /** Ends a select, and locks its rows, passing over those that are locked already. */
  abstract readonly lockingFree: SQL;
  /** One row at a time is fastest where a statement costs no round trip. */
  protected abstract readonly rowsPerInsert: number;
  private readonly kept = new Map<string, Statement<unknown>>();

  /** The select list for these values. */
  protected abstract answer(values: (Column | SQL)[]): SQL;
  /** Whether the column is in what a select gives. The select runs once. */
  abstract isAmong(column: Column, select: SQL): SQL;
  /** A select of the members of a list of text, as the column `value`. */
  abstract members(list: List): SQL;
  /** A table `item` with a `value` for each member of a list of lists, which `->>` takes apart. */
  abstract items(list: List): SQL;
  /** A select of all the `seq` that `select` gives for each member of the list, which it knows as `wanted.value`. */
  abstract forEach(list: List, select: SQL): SQL;
  /** A table `found` with the `id` and `fields` of these forms. */
  abstract formsNamed(list: List): SQL;
  abstract millisecondsOf(timestamp: Column): SQL;
  /** Places in the order of claims, after every one that was given before, in ascending order. */
  abstract positions(count: number): Script<number[]>;

  isIn(column: Column, list: List): SQL {
    return this.isAmong(column, this.members(list));
  }

  select<Row>(fields: Fields<Row>, rest: SQL): Statement<Row> {
    return new Statement(sql`select ${this.answer(Object.values(fields))} ${rest}`, fields);
  }

  /** A write, and what it answers with for each row. */
  write<Row>(statement: SQL, returning?: Fields<Row>): Statement<Row> {
    if (!returning) return new Statement(statement);
    return new Statement(sql`${statement} returning ${this.answer(Object.values(returning))}`, returning);
  }

  /** A change that is undefined leaves its column alone. `rest` is the WHERE clause, with any FROM before it. */
  update<Name extends keyof Tables, Row>(
    name: Name,
    changes: { [Key in keyof Tables[Name]]?: unknown },
    rest: SQL,
    returning?: Fields<Row>,
  ): Statement<Row> {
    const assignments = Object.entries(changes).flatMap(([key, value]) => {
      if (value === undefined) return [];
      const column = columnOf(this.tables[name], key);
      return sql`${sql.identifier(column.name)} = ${is(value, SQL) ? value : sql.param(value, column)}`;
    });
    return this.write(sql`update ${this.tables[name]} set ${commas(assignments)} ${rest}`, returning);
  }

  /** The rows of one table must always have the same keys, and the same `onConflict`, which is plain SQL. */
  *insert(name: keyof Tables, rows: object[], onConflict = ""): Script<void> {
    const table = this.tables[name];
    const keys = Object.keys(rows[0] ?? {});
    const inserting = (some: object[]): Statement<unknown> => {
      const tuple = (row: object): SQL =>
        sql`(${commas(keys.map((key) => sql.param(row[key as keyof object], columnOf(table, key))))})`;
      const names = commas(keys.map((key) => sql.identifier(columnOf(table, key).name)));
      return this.write(sql`insert into ${table} (${names}) values ${commas(some.map(tuple))} ${sql.raw(onConflict)}`);
    };
    const one = (): Statement<unknown> => inserting([Object.fromEntries(keys.map((key) => [key, given(key)]))]);
    for (const some of batches(rows, this.rowsPerInsert)) {
      yield* some.length > 1
        ? inserting(some)
        : this.once(getTableName(table) + onConflict, one).with(some[0] as object);
    }
  }

  /** For a statement that runs often. It is built on its first use, and takes its values through placeholders. */
  once<Row>(name: string, build: () => Statement<Row>): Statement<Row> {
    const statement = this.kept.get(name) ?? build();
    this.kept.set(name, statement);
    return statement as Statement<Row>;
  }

  /** Call it once the locks are held: a wait for them may have outlasted an upload. */
  *now(): Script<number> {
    const [row] = yield* this.once("now", () => this.select<{ now: number }>({ now: this.clock }, sql``));
    return row?.now as number;
  }
}

/** With `+ 0`, because SQLite compiles a statement again whenever a bare parameter gives its limit. */
export function atMost(count: number | Placeholder): SQL {
  return sql`limit ${count} + 0`;
}

export function commas(parts: Parameters<typeof sql.join>[0]): SQL {
  return sql.join(parts, sql`, `);
}

export function* batches<Item>(items: Item[], size: number): Generator<Item[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}

function columnOf(table: Table, key: string): Column {
  return table[key as keyof Table] as unknown as Column;
}
