import { type Column, is, Param, Placeholder, type Query, type SQL } from "drizzle-orm";

/**
 * Work on the database, written once for both catalogs. A script yields statements and is given their rows. SQLite
 * runs it without a pause, as its one write lock needs, and PostgreSQL awaits each statement.
 */
export type Script<Result> = Generator<Step, Result, unknown[]>;

export interface Step {
  statement: Statement<unknown>;
  /** For the statement's placeholders. */
  values: Values;
}

type Values = Record<string, unknown>;

/** What gives each field of a row. */
export type Fields<Row> = { [Name in keyof Row]: Column | SQL };

/** In a script, `yield* statement` runs it. */
export class Statement<Row> {
  private compiled: Compiled<Row> | undefined;

  constructor(
    private readonly sql: SQL,
    private readonly fields?: Fields<Row>,
  ) {}

  [Symbol.iterator](): Script<Row[]> {
    return this.with({});
  }

  *with(values: object): Script<Row[]> {
    return (yield { statement: this, values: values as Values }) as Row[];
  }

  /** Drizzle's own queries look at the kind of every parameter and column on each run. This does that once. */
  compile(dialect: { sqlToQuery(sql: SQL): Query }): Compiled<Row> {
    this.compiled ??= compile(dialect.sqlToQuery(this.sql), this.fields ?? {});
    return this.compiled;
  }
}

export interface Compiled<Row> {
  text: string;
  /** The placeholder named `clock`, if there is one, is given `now`. */
  bind(values: Values, now?: number): unknown[];
  toRow(columns: unknown[]): Row;
}

function compile<Row>({ sql: text, params }: Query, fields: Record<string, Column | SQL>): Compiled<Row> {
  const binders = params.map((param): ((values: Values, now?: number) => unknown) => {
    const source = is(param, Param) ? param.value : param;
    if (!is(source, Placeholder)) return () => source;
    const { name } = source;
    if (name === "clock") return (_, now) => now;
    const encoder = is(param, Param) ? param.encoder : undefined;
    return (values) => (encoder && values[name] !== null ? encoder.mapToDriverValue(values[name]) : values[name]);
  });
  const names = Object.keys(fields);
  const decoders = Object.values(fields).map((field) => ("mapFromDriverValue" in field ? field : undefined));
  const blank = Object.fromEntries(names.map((name) => [name, null]));
  return {
    text,
    bind: (values, now) => binders.map((binder) => binder(values, now)),
    toRow(columns) {
      const row: Values = { ...blank };
      for (let index = 0; index < names.length; index++) {
        const value = columns[index];
        if (value !== null) row[names[index] as string] = decoders[index]?.mapFromDriverValue(value) ?? value;
      }
      return row as Row;
    },
  };
}
