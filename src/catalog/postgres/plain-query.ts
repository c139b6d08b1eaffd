import { getTableColumns, type SQL, sql } from "drizzle-orm";
import { PgDialect } from "drizzle-orm/pg-core";
import type { Transaction } from "../../uploads/ports/catalog.js";
import type { Columns } from "../rows.js";
import { uploads } from "./schema.js";

// Claims also run on the application's own connection, through a driver that is not ours. Drivers disagree on numbers,
// arrays, booleans and void, but not on text. So every parameter here is text, and so is every answer.

/** Runs a statement whose result, if it has one, is made by `answer`, and resolves to the values of each row. */
export type Query = <Values extends unknown[]>(statement: SQL) => Promise<Values[]>;

const dialect = new PgDialect();
const columns = Object.entries(getTableColumns(uploads));

export function plainQuery(connection: Transaction): Query {
  return async (statement) => {
    const { sql: text, params } = dialect.sqlToQuery(statement);
    return readAnswers((await connection.query(text, params as string[])).rows);
  };
}

/** JSON, in hex: some drivers rewrite whatever looks like JSON, down to the text inside it. */
export function answer(...values: unknown[]): SQL {
  const list = sql.join(
    values.map((value) => sql`${value}`),
    sql`, `,
  );
  return sql`encode(convert_to(json_build_array(${list})::text, 'UTF8'), 'hex') as answer`;
}

export function readAnswers<Values>(rows: unknown[]): Values[] {
  return (rows as { answer: string }[]).map((row) => JSON.parse(Buffer.from(row.answer, "hex").toString()));
}

/** The answer for a whole row of `uploads`, which `toColumns` reads. */
export const wholeRow: SQL = answer(...columns.map(([, column]) => column));

export function toColumns(values: unknown[]): Columns {
  const entries = columns.map(([name, column], index) => {
    const value = values[index];
    return [name, value === null ? null : column.mapFromDriverValue(value)];
  });
  return Object.fromEntries(entries);
}
