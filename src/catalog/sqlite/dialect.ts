import { type Column, type SQL, sql } from "drizzle-orm";
import type { Clock } from "../../uploads/context.js";
import { commas, Dialect, given, type List } from "../dialect.js";
import type { Script } from "../statement.js";
import * as tables from "./schema.js";

/** SQLite has one write lock, so whatever writes has every row to itself. */
export class SqliteDialect extends Dialect {
  readonly tables = tables;
  readonly clock = sql`${given("clock")}`;
  readonly lockingInOrder = sql``;
  readonly lockingFree = sql``;
  protected readonly rowsPerInsert = 1;

  constructor(private readonly readClock: Clock) {
    super();
  }

  protected answer(values: (Column | SQL)[]): SQL {
    return commas(values);
  }

  isAmong(column: Column, select: SQL): SQL {
    return sql`${column} in (${select})`;
  }

  members(list: List): SQL {
    return sql`select value from json_each(${list})`;
  }

  items(list: List): SQL {
    return sql`json_each(${list}) as item`;
  }

  forEach(list: List, select: SQL): SQL {
    return sql`select found.seq from json_each(${list}) as wanted
      cross join ${tables.uploads} as found on found.seq in (${select})`;
  }

  formsNamed(list: List): SQL {
    return sql`${tables.forms} as found where found.id in (${this.members(list)})`;
  }

  millisecondsOf(timestamp: Column): SQL {
    return sql`${timestamp}`;
  }

  *positions(count: number): Script<number[]> {
    if (count === 0) return [];
    const statement = this.once("positions", () => {
      const counting = sql`update ${tables.store} set last_claim_seq = last_claim_seq + ${given("count")}`;
      return this.write<{ last: number }>(counting, { last: tables.store.lastClaimSeq });
    });
    const last = (yield* statement.with({ count }))[0]?.last as number;
    return Array.from({ length: count }, (_, index) => last - count + index + 1);
  }

  // biome-ignore lint/correctness/useYield: this clock is the process's own, so no statement has to read it
  override *now(): Script<number> {
    return this.readClock();
  }
}
