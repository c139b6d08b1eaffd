import { getTableColumns, type SQL, sql } from "drizzle-orm";
import { PgDialect } from "drizzle-orm/pg-core";
import type { Transaction } from "../../uploads/catalog.js";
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
    const { rows } = await connection.query(text, params as string[]);
    // Some drivers parse whatever looks like JSON.
    return (rows as { answer: unknown }[]).map(({ answer }) =>
      typeof answer === "string" ? JSON.parse(answer) : answer,
    );
  };
}

export function answer(...values: unknown[]): SQL {
  return sql`json_build_array(${sql.join(
    values.map((value) => sql`${value}`),
    sql`, `,
  )})::text as answer`;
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
