import { type Column, type SQL, sql } from "drizzle-orm";
import { PgDialect } from "drizzle-orm/pg-core";
import { commas, Dialect, type List } from "../dialect.js";
import type { Script, Step } from "../statement.js";
import * as tables from "./schema.js";

// Scripts also run on the application's own connection, through a driver that is not ours. Drivers disagree on numbers,
// arrays, booleans and void, but not on text. So every parameter here is text, and so is every answer.

class PostgresDialect extends Dialect {
  readonly tables = tables;
  /** As a subquery it is read once for a statement, which lets an index be used. */
  readonly clock = sql`(select claimcheck.now())`;
  readonly lockingInOrder = sql`order by seq for update`;
  readonly lockingFree = sql`for update skip locked`;
  protected readonly rowsPerInsert = 500;

  /** JSON, in hex: some drivers rewrite whatever looks like JSON, down to the text inside it. */
  protected answer(values: (Column | SQL)[]): SQL {
    return sql`encode(convert_to(json_build_array(${commas(values)})::text, 'UTF8'), 'hex') as answer`;
  }

  /** As an array the select runs once. In a join it could run again, and take more rows than its limit. */
  isAmong(column: Column, select: SQL): SQL {
    return sql`${column} = any(array(${select}))`;
  }

  members(list: List): SQL {
    return sql`select value from json_array_elements_text(${list}::text::json)`;
  }

  items(list: List): SQL {
    return sql`json_array_elements(${list}::text::json) as item`;
  }

  forEach(list: List, select: SQL): SQL {
    return sql`select found.seq from (${this.members(list)}) as wanted, lateral (${select}) as found`;
  }

  formsNamed(list: List): SQL {
    return sql`claimcheck.forms_named(array(${this.members(list)})) as found`;
  }

  /** How a timestamp is spelled depends on the server's DateStyle. */
  millisecondsOf(timestamp: Column): SQL {
    return sql`round(extract(epoch from ${timestamp}) * 1000)`;
  }

  *positions(count: number): Script<number[]> {
    if (count === 0) return [];
    const all = sql`array(select nextval('claimcheck.claim_order') from generate_series(1, ${count}))`;
    return (yield* this.select<{ all: number[] }>({ all }, sql``))[0]?.all as number[];
  }
}

export const postgres: Dialect = new PostgresDialect();

/** Sends one statement, and resolves to the column `answer` of each of its rows. */
export type Send = (text: string, values: string[]) => Promise<string[]>;

const compiler = new PgDialect();

export async function runScript<Result>(send: Send, script: Script<Result>): Promise<Result> {
  let next = script.next();
  while (!next.done) next = script.next(await runStep(send, next.value));
  return next.value;
}

/** Parameters are numbered in order of appearance, each once, so that an adapter can turn them into `?`. */
async function runStep(send: Send, { statement, values }: Step): Promise<unknown[]> {
  const { text, bind, toRow } = statement.compile(compiler);
  const params = bind(values);
  const texts: string[] = [];
  const plain = text.replace(/\$(\d+)/g, (_, number: string) => {
    const value = params[Number(number) - 1];
    return typeof value === "string" ? `$${texts.push(value)}` : String(value === null ? null : Number(value));
  });
  return (await send(plain, texts)).map((answer) => toRow(JSON.parse(Buffer.from(answer, "hex").toString())));
}
