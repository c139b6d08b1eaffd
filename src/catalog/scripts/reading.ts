import { and, asc, type Column, desc, gt, lt, type SQL, sql } from "drizzle-orm";
import type { ListQuery, Positioned, RecordsQuery } from "../../uploads/ports/catalog.js";
import { type FormField, isUploadId, type LiveRow, type UploadRow } from "../../uploads/upload.js";
import * as where from "../conditions.js";
import { atMost, type Condition, type Dialect, given } from "../dialect.js";
import { type Found, shownColumns, toLiveRow, toRow } from "../rows.js";
import type { Fields, Script, Statement } from "../statement.js";

/** A select of whole rows, each with the time by which to judge it. */
export function selectRows(db: Dialect, condition: Condition, rest = sql``): Statement<Found> {
  const { uploads } = db.tables;
  const fields = { ...Object.fromEntries(shownColumns.map((name) => [name, uploads[name]])), now: db.clock };
  return db.select(fields as Fields<Found>, sql`from ${uploads} where ${condition} ${rest}`);
}

/** Buried rows too, in any order. */
export function* findRows(db: Dialect, ids: string[]): Script<Found[]> {
  const { id } = db.tables.uploads;
  const [only] = ids;
  if (ids.length === 1 && isUploadId(only as string)) {
    return yield* db.once("by ID", () => selectRows(db, sql`${id} = ${given("id")}`)).with({ id: only });
  }
  return yield* db.once("by IDs", () => selectRows(db, db.isIn(id, given("ids")))).with({ ids: where.listOf(ids) });
}

/** In the order of `ids`. */
export function* getRows(db: Dialect, ids: string[]): Script<UploadRow[]> {
  const found = (yield* findRows(db, ids)).filter(({ state }) => state !== "buried");
  const rows = new Map(found.map((columns) => [columns.id, toRow(columns, columns.now)]));
  return ids.flatMap((id) => rows.get(id) ?? []);
}

type ListedState = "pending" | "claimed" | "trashed";

function isByClaim(query: ListQuery): boolean {
  return query.record !== undefined || query.slot !== undefined;
}

/** A listing reads each of these states as one range of an index, and then joins them. */
export function statesOf(query: ListQuery): ListedState[] {
  const pending: ListedState[] = query.status === "CLAIMED" || query.deleted || isByClaim(query) ? [] : ["pending"];
  return query.status === "PENDING" ? pending : [...pending, query.deleted ? "trashed" : "claimed"];
}

export function* list(db: Dialect, query: ListQuery): Script<Positioned<LiveRow>[]> {
  const { record, slot, owner, tenant, after, newestFirst } = query;
  const shape = [record, slot, owner, tenant, after, newestFirst || undefined].map((key) => key === undefined).join();
  const found: Found[] = [];
  for (const state of statesOf(query)) {
    found.push(...(yield* db.once(`list ${state} ${shape}`, () => pageOf(db, query, state)).with(query)));
  }
  return found
    .map((columns) => ({ columns, position: (isByClaim(query) ? columns.claimSeq : null) ?? columns.seq }))
    .sort((a, b) => (newestFirst ? b.position - a.position : a.position - b.position))
    .slice(0, query.limit)
    .map(({ columns, position }) => ({ position, row: toLiveRow(columns) }));
}

/** One state's share of a page, for any query of this shape. */
function pageOf(db: Dialect, query: ListQuery, state: ListedState): Statement<Found> {
  const { uploads } = db.tables;
  const filter = (name: "record" | "slot" | "owner" | "tenant", key: Column | SQL): Condition =>
    query[name] === undefined ? undefined : where.equalIfGiven(key, given(name));
  const position = isByClaim(query) ? uploads.claimSeq : uploads.seq;
  const condition = and(
    state === "claimed" ? where.inState(uploads, state) : isListed(db, state),
    filter("record", uploads.record),
    filter("slot", uploads.slot),
    // A record holds fewer uploads than an owner, and an owner fewer than a tenant.
    filter("owner", query.record ? where.unindexed(uploads.owner) : uploads.owner),
    filter("tenant", (query.record ?? query.owner) ? where.unindexed(uploads.tenant) : uploads.tenant),
    query.after === undefined ? undefined : (query.newestFirst ? lt : gt)(position, given("after")),
  );
  return selectRows(
    db,
    condition,
    sql`order by ${(query.newestFirst ? desc : asc)(position)} ${atMost(given("limit"))}`,
  );
}

/** Worded so that the index of deadlines does not apply: nearly every row passes, and they would have to be sorted. */
function isListed({ tables: { uploads }, clock }: Dialect, state: "pending" | "trashed"): SQL {
  return sql`${where.inState(uploads, state)} and ${where.deadlineOf(uploads, state)} + 0 > ${clock}`;
}

export function* listByRecord(db: Dialect, query: RecordsQuery): Script<LiveRow[]> {
  const { uploads } = db.tables;
  const statement = db.once(`by record ${!query.slot}`, () => {
    const ofRecord = where.inSlot(uploads, sql`wanted.value`, query.slot && given("slot"));
    const first = sql`select seq from ${uploads} where ${ofRecord} order by claim_seq ${atMost(given("first"))}`;
    const found = sql`${db.forEach(given("records"), first)} ${atMost(given("limit"))}`;
    return selectRows(db, db.isAmong(uploads.seq, found), sql`order by ${uploads.claimSeq}`);
  });
  return (yield* statement.with({ ...query, records: JSON.stringify(query.records) })).map(toLiveRow);
}

/** The rows that match, in order of arrival. */
export function* scan(db: Dialect, condition: Condition, limit: number): Script<Positioned<UploadRow>[]> {
  const page = yield* selectRows(db, condition, sql`order by ${db.tables.uploads.seq} ${atMost(limit)}`);
  return page.map((columns) => ({ position: columns.seq, row: toRow(columns, columns.now) }));
}

export function* readFields(db: Dialect, formIds: string[]): Script<Map<string, FormField[]>> {
  if (formIds.length === 0) return new Map();
  const fields = { id: sql`found.id`, json: sql`found.fields` };
  const statement = db.once("fields", () => db.select<Json>(fields, sql`from ${db.formsNamed(given("ids"))}`));
  return new Map((yield* statement.with({ ids: where.listOf(formIds) })).map(({ id, json }) => [id, JSON.parse(json)]));
}

export function* readMetadata(db: Dialect, ids: string[]): Script<Map<string, string>> {
  if (ids.length === 0) return new Map();
  const { uploads } = db.tables;
  const statement = db.once("metadata", () => {
    const rest = sql`from ${uploads} where ${db.isIn(uploads.id, given("ids"))} and ${uploads.metadataSize} > 0`;
    return db.select<Json>({ id: uploads.id, json: uploads.metadata }, rest);
  });
  return new Map((yield* statement.with({ ids: where.listOf(ids) })).map(({ id, json }) => [id, json]));
}

interface Json {
  id: string;
  json: string;
}
