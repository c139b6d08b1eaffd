import { and, ne, or, sql } from "drizzle-orm";
import { type ClaimPlan, planClaim } from "../../uploads/claims/claim-rule.js";
import { extrasWithinBound } from "../../uploads/claims/fields.js";
import { planUndo } from "../../uploads/claims/undo-rule.js";
import type {
  Claim,
  Claimed,
  DeleteTarget,
  Extras,
  Place,
  Placed,
  Restored,
  Selected,
  Undo,
  Update,
} from "../../uploads/ports/changes.js";
import type { LiveRow } from "../../uploads/upload.js";
import * as where from "../conditions.js";
import { batches, type Condition, type Dialect } from "../dialect.js";
import type { Change } from "../engine.js";
import { metadataColumns } from "../rows.js";
import type { Script } from "../statement.js";
import { idsOf, lockRows, place, recordLock, remove, rowsPerStatement } from "./placing.js";
import { getRows, readFields, readMetadata } from "./reading.js";

export function claiming(claim: Claim): Change<Claimed> {
  const { ids, record, slot, mode } = claim;
  function* judge(db: Dialect, locking = db.lockingInOrder): Script<ClaimPlan> {
    const { uploads } = db.tables;
    // Marked rows are left unlocked: a claim never takes one, and a sweep holds them for as long as storage takes.
    const named = and(where.hasId(db, ids), ne(uploads.state, "deleting"));
    const found = yield* lockRows(
      db,
      or(named, mode === "APPEND" ? undefined : where.inSlot(uploads, record, slot)),
      locking,
    );
    const held = found.filter((row) => row.record === record && row.slot === slot && row.deletedAt === null);
    return planClaim(claim, yield* getRows(db, ids), held);
  }
  return {
    locks: [recordLock(record)],
    check: (db) => judge(db, sql``),
    *apply(db) {
      const { named, removed, placed } = yield* judge(db);
      const now = yield* db.now();
      const extras = claim.withExtras ? yield* readExtras(db, named as LiveRow[]) : undefined;
      const replacedIds = yield* remove(db, removed, claim.keepFor, now);
      yield* place(db, record, placed, now);
      const rows = (yield* getRows(db, idsOf(named))) as LiveRow[];
      return { rows, replacedIds, ...(extras && { extras }) };
    },
  };
}

function* readExtras(db: Dialect, rows: LiveRow[]): Script<Extras> {
  const { formIds, ids } = extrasWithinBound(rows);
  return { fields: yield* readFields(db, formIds), metadata: yield* readMetadata(db, ids) };
}

export function deleting(target: DeleteTarget): Change<string[]> {
  return {
    locks: "record" in target ? [recordLock(target.record)] : [],
    *apply(db) {
      const condition =
        "record" in target ? isClaimed(db, target) : where.isDeletable(db, target.ids, target.pendingOnly, db.clock);
      const locked = yield* lockRows(db, condition);
      return locked.length === 0 ? [] : yield* remove(db, idsOf(locked), target.keepFor, yield* db.now());
    },
  };
}

export function moving(selected: Selected, to: Place): Change<string[]> {
  // Those that are there already stay as they are, so that a retry changes nothing.
  const isElsewhere = ({ record, slot }: Placed): boolean => record !== to.record || slot !== (to.slot ?? slot);
  return {
    locks: [recordLock(selected.record), recordLock(to.record)],
    *apply(db) {
      const rows = (yield* lockSelected(db, selected, isClaimed(db, selected))).filter(isElsewhere);
      const placed = rows.map(({ id, slot }) => ({ id, slot: to.slot ?? slot }));
      yield* place(db, to.record, placed, yield* db.now());
      return idsOf(rows);
    },
  };
}

/** Each may be 8 KiB. */
const metadataPerStatement = 250;

export function updating(selected: Selected, { filename, tenant, metadata: merge }: Update): Change<string[]> {
  return {
    locks: [recordLock(selected.record)],
    *apply(db) {
      const ids = idsOf(yield* lockSelected(db, selected, isClaimed(db, selected)));
      if (merge) {
        // Every merge is tried before any is written, since one may be refused.
        for (const some of batches(ids, metadataPerStatement)) yield* merged(db, some, merge);
        for (const some of batches(ids, metadataPerStatement)) yield* writeMetadata(db, yield* merged(db, some, merge));
      }
      if (filename === undefined && tenant === undefined) return ids;
      for (const some of batches(ids, rowsPerStatement)) {
        yield* db.update("uploads", { filename, tenant }, sql`where ${where.hasId(db, some)}`);
      }
      return ids;
    },
  };
}

function* merged(db: Dialect, ids: string[], merge: NonNullable<Update["metadata"]>): Script<unknown[][]> {
  const current = yield* readMetadata(db, ids);
  return ids.map((id) => {
    const { metadata, metadataSize } = metadataColumns(merge(current.get(id)));
    return [id, metadata, metadataSize];
  });
}

function* writeMetadata(db: Dialect, items: unknown[][]): Script<void> {
  const changes = { metadata: sql`item.value ->> 1`, metadataSize: sql`cast(item.value ->> 2 as integer)` };
  const rest = sql`from ${db.items(JSON.stringify(items))} where ${db.tables.uploads.id} = item.value ->> 0`;
  yield* db.update("uploads", changes, rest);
}

export function restoring(selected: Selected, undo: Undo | undefined): Change<Restored> {
  const { record } = selected;
  return {
    locks: [recordLock(record)],
    *apply(db) {
      const { uploads } = db.tables;
      const isKept = and(where.isSelected(db, selected), where.isUnexpired(uploads, "trashed", db.clock));
      const trashed = yield* lockSelected(db, selected, isKept);
      const held = undo?.unlessRefilled ? yield* lockRows(db, where.inSlot(uploads, record, undefined), sql``) : [];
      const plan = planUndo(trashed, held, undo);
      if (!undo?.dryRun) yield* place(db, record, plan.restored, yield* db.now());
      return { restoredIds: idsOf(plan.restored), passedOverIds: plan.passedOverIds };
    },
  };
}

function isClaimed(db: Dialect, selected: Selected): Condition {
  return and(where.isSelected(db, selected), where.inState(db.tables.uploads, "claimed"));
}

/** In the order of the IDs if they are named, and else in order of claim. */
function* lockSelected(db: Dialect, { ids }: Selected, condition: Condition): Script<Placed[]> {
  const rows = yield* lockRows(db, condition);
  if (!ids) return rows;
  const byId = new Map(rows.map((row) => [row.id, row]));
  return ids.flatMap((id) => byId.get(id) ?? []);
}
