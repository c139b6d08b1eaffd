import type Database from "better-sqlite3";
import { type Placeholder, sql } from "drizzle-orm";
import type { BetterSQLite3Database } from "drizzle-orm/better-sqlite3";
import type { ListQuery, RecordsQuery } from "../../uploads/ports/catalog.js";
import { inSlot, listing } from "../conditions.js";
import type { Columns } from "../rows.js";
import { compileRead, type Read } from "./compile.js";
import { uploads } from "./schema.js";

type Found = Columns & { seq: number };
type Prepared = Read<Record<string, unknown>, Found>;

const given = sql.placeholder;

function ifGiven(name: string, value: unknown): Placeholder | undefined {
  return value === undefined ? undefined : given(name);
}

/** SQLite compiles a statement again whenever a bare parameter gives its limit. Drizzle takes SQL there, untyped. */
function most(name: string): Placeholder {
  return sql`${given(name)} + 0` as unknown as Placeholder;
}

/** Each shape of listing is prepared when it is first used. There are fewer than seventy. */
export class Listings {
  private readonly prepared = new Map<string, Prepared>();

  constructor(
    private readonly sqlite: Database.Database,
    private readonly db: BetterSQLite3Database,
  ) {}

  /** One state's share of a page. */
  page(query: ListQuery, state: "pending" | "claimed", now: number): Found[] {
    const { record, slot, owner, after, newestFirst, limit } = query;
    const shape = `${state} ${!record} ${!slot} ${!owner} ${after === undefined} ${!newestFirst}`;
    const statement = this.once(shape, () => {
      const keys = { record: ifGiven("record", record), slot: ifGiven("slot", slot), owner: ifGiven("owner", owner) };
      const { where, orderBy } = listing(
        uploads,
        { ...keys, after: ifGiven("after", after), newestFirst },
        state,
        given("now"),
      );
      return compileRead(
        this.sqlite,
        this.db.select().from(uploads).where(where).orderBy(orderBy).limit(most("limit")),
      );
    });
    return statement.all({ record, slot, owner, after, limit, now });
  }

  byRecord({ records, slot, first, limit }: RecordsQuery): Found[] {
    const statement = this.once(`records ${!slot}`, () => {
      const firstOfRecord = this.db
        .select({ seq: uploads.seq })
        .from(uploads)
        .where(inSlot(uploads, sql`wanted.value`, ifGiven("slot", slot)))
        .orderBy(uploads.claimSeq)
        .limit(most("first"));
      const found = sql`select found.seq from json_each(${given("records")}) as wanted
        cross join ${uploads} as found on found.seq in ${firstOfRecord} limit ${most("limit")}`;
      const rows = this.db.select().from(uploads).where(sql`${uploads.seq} in (${found})`).orderBy(uploads.claimSeq);
      return compileRead(this.sqlite, rows);
    });
    return statement.all({ records: JSON.stringify(records), slot, first, limit });
  }

  private once(shape: string, prepare: () => Prepared): Prepared {
    const statement = this.prepared.get(shape) ?? prepare();
    this.prepared.set(shape, statement);
    return statement;
  }
}
