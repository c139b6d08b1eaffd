import { and, eq, not, or, type SQL, sql } from "drizzle-orm";
import { assertClaimable, type Claim } from "../../uploads/claims/claim-rule.js";
import type { DeleteTarget } from "../../uploads/ports/catalog.js";
import type { LiveRow } from "../../uploads/upload.js";
import * as where from "../conditions.js";
import { type Columns, toLiveRow, toRow } from "../rows.js";
import { clock } from "./database.js";
import { answer, type Query, toColumns, wholeRow } from "./plain-query.js";
import { uploads } from "./schema.js";

// Each change takes its locks in one order: at most one named lock, then its rows, in one statement and in order of
// arrival. The janitor and the totals skip what is locked, and never wait. So a deadlock needs a transaction of the
// application's that makes several changes.

/** A claim or a deletion, which runs in a transaction of ours or of the application's. */
export interface Change<Result> {
  /** The named lock to hold first. */
  lock: string | undefined;
  /** Throws if the change would be refused as things stand. It takes no lock. */
  check?(query: Query): Promise<void>;
  /** If it refuses, it does so before its first write. */
  apply(query: Query): Promise<Result>;
}

export function claiming(claim: Claim): Change<{ rows: LiveRow[]; replacedIds: string[] }> {
  const { ids, record, slot, mode } = claim;
  const named = where.hasId(uploads, ids);
  const replaced = mode === "REPLACE" ? and(where.inSlot(uploads, record, slot), not(named)) : undefined;
  const judge = (rows: Columns[], now: number): void =>
    assertClaimable(
      claim,
      rows.map((row) => toRow(row, now)),
    );
  return {
    lock: recordLock(record),
    check: async (query) => judge(await select(query, named), await readClock(query)),
    async apply(query) {
      const locked = await lockRows(query, or(and(named, isUnmarked), replaced));
      const now = await readClock(query);
      const byId = new Map(locked.map((columns) => [columns.id, columns]));
      const marked = ids.every((id) => byId.has(id))
        ? []
        : await select(query, and(named, eq(uploads.state, "deleting")));
      judge([...locked, ...marked], now);

      const replacedIds = replaced ? await markDeleted(query, replaced) : [];
      const placed = ids.filter((id) => mode === "REPLACE" || byId.get(id)?.state === "pending");
      for (const columns of await place(query, placed, claim, now)) byId.set(columns.id, columns);
      return { rows: ids.map((id) => toLiveRow(byId.get(id) as Columns, now)), replacedIds };
    },
  };
}

export function deleting(target: DeleteTarget): Change<string[]> {
  return {
    lock: "record" in target ? recordLock(target.record) : undefined,
    async apply(query) {
      const locked = await lockRows(query, where.isDeletable(uploads, target, clock));
      if (locked.length === 0) return [];
      // Only the locked rows, and judged by the clock once more.
      const held = "record" in target ? target : { ...target, ids: locked.map(({ id }) => id) };
      return markDeleted(query, where.isDeletable(uploads, held, clock));
    },
  };
}

/**
 * Row locks cannot keep a new row out of a slot; this lock does. It covers all of a record's slots, so that the
 * deletion of a whole record comes before or after a claim, never in the middle of one.
 */
function recordLock(record: string): string {
  return `record ${record}`;
}

/** Marked rows are left unlocked: they never come back, and a sweep holds them for as long as storage takes. */
const isUnmarked = sql`${uploads.state} in ('arriving', 'pending', 'claimed')`;

async function select(query: Query, condition: SQL | undefined, suffix = sql``): Promise<Columns[]> {
  return (await query(sql`select ${wholeRow} from ${uploads} where ${condition} ${suffix}`)).map(toColumns);
}

function lockRows(query: Query, condition: SQL | undefined): Promise<Columns[]> {
  return select(query, condition, sql`order by ${uploads.seq} for update`);
}

/** Call it once the locks are held: a wait for them may have outlasted an upload. */
async function readClock(query: Query): Promise<number> {
  return Number((await query(sql`select ${answer(clock)}`))[0]?.[0]);
}

async function markDeleted(query: Query, condition: SQL | undefined): Promise<string[]> {
  const marking = sql`update ${uploads} set state = 'deleting', expires_at = null where ${condition}`;
  return (await query<[string]>(sql`${marking} returning ${answer(uploads.id)}`)).flat();
}

/** Puts the uploads at the end of the slot, in the order of `ids`. */
async function place(query: Query, ids: string[], { record, slot }: Claim, now: number): Promise<Columns[]> {
  if (ids.length === 0) return [];
  const literal = (number: number): SQL => sql.raw(String(number));
  const positions = sql`array(select nextval('claimcheck.claim_order') from generate_series(1, ${literal(ids.length)}))`;
  const placed = await query(sql`update ${uploads}
    set state = 'claimed', expires_at = null, record = ${record}, slot = ${slot},
      claim_seq = (${positions})[array_position((select string_to_array(${ids.join(" ")}, ' ')), ${uploads.id})],
      claimed_at = coalesce(claimed_at, ${literal(now)})
    where ${where.hasId(uploads, ids)} returning ${wholeRow}`);
  return placed.map(toColumns);
}
