import type Database from "better-sqlite3";
import { is, Param, Placeholder, type Query } from "drizzle-orm";

export interface Write<Values> {
  run(values: { [Name in keyof Values]: Values[Name] }): void;
}

export interface Read<Values, Row> {
  get(values: Values): Row | undefined;
  all(values: Values): Row[];
}

type Named = Record<string, unknown>;

interface Built {
  toSQL(): Query;
}

interface Selecting<Row> extends Built {
  _: { selectedFields: object; result: Row[] };
}

// Drizzle's own prepared queries look at the kind of every parameter and column on each run, which takes longer than
// SQLite does. These do that once. They convert no values, so they are for columns of plain text and numbers.

export function compileWrite<Values>(sqlite: Database.Database, query: Built): Write<Values> {
  const { statement, bind } = prepare(sqlite, query);
  return { run: (values) => void statement.run(...bind(values as Named)) };
}

export function compileRead<Values, Row>(sqlite: Database.Database, query: Selecting<Row>): Read<Values, Row> {
  const { statement, bind } = prepare(sqlite, query);
  const names = Object.keys(query._.selectedFields);
  const blank = Object.fromEntries(names.map((name) => [name, null]));
  const toRow = (columns: unknown): Row => {
    const row: Named = { ...blank };
    for (let index = 0; index < names.length; index++) row[names[index] as string] = (columns as unknown[])[index];
    return row as Row;
  };
  statement.raw();
  const all = (values: Values): Row[] => statement.all(...bind(values as Named)).map(toRow);
  return { all, get: (values) => all(values)[0] };
}

function prepare(
  sqlite: Database.Database,
  query: Built,
): { statement: Database.Statement; bind(values: Named): unknown[] } {
  const { sql, params } = query.toSQL();
  const sources = params.map((param) => {
    const value = is(param, Param) ? param.value : param;
    return { name: is(value, Placeholder) ? value.name : undefined, value };
  });
  return {
    statement: sqlite.prepare(sql),
    bind: (values) => sources.map(({ name, value }) => (name === undefined ? value : values[name])),
  };
}
