import { and, gt } from "drizzle-orm";
import type * as port from "../uploads/ports/catalog.js";
import type {
  Claim,
  Claimed,
  DeleteTarget,
  Place,
  Restored,
  Selected,
  Undo,
  Update,
} from "../uploads/ports/changes.js";
import type { ResumableRows } from "../uploads/ports/resumable-rows.js";
import type { FormField, LiveRow, Traits, UploadRow } from "../uploads/upload.js";
import * as where from "./conditions.js";
import type { Engine, Work } from "./engine.js";
import * as adding from "./scripts/adding.js";
import { claiming, deleting, moving, restoring, updating } from "./scripts/changes.js";
import * as counting from "./scripts/counting.js";
import * as history from "./scripts/history.js";
import * as quotas from "./scripts/quotas.js";
import * as reading from "./scripts/reading.js";
import * as resumables from "./scripts/resumables.js";
import * as sweeping from "./scripts/sweeping.js";

/** Both catalogs. Each method names a script, and says which locks it needs and when it must be durable. */
export abstract class SqlCatalog implements port.Catalog {
  readonly resumables: ResumableRows;

  constructor(protected readonly engine: Engine) {
    this.resumables = {
      begin: (file, ttl, quota, progress) =>
        engine.write((db) => resumables.begin(db, file, ttl, quota, progress), {
          locks: quotas.quotaLocks(quota?.key ?? null, quota),
          sync: "after",
        }),
      get: (id) => engine.snapshot((db) => resumables.get(db, id)),
      advance: (id, fence, step) =>
        engine.write((db) => resumables.advance(db, id, fence, step), {
          locks: quotas.quotaLocks(step.within?.quota.key ?? null, step.within?.quota),
          // Another process may report an offset as soon as it can see it, so the sync has to come first.
          sync: step.lossy ? "ifRemote" : "first",
        }),
      scan: (after, limit) =>
        engine.read((db) => {
          const { uploads } = db.tables;
          return reading.scan(db, and(where.inState(uploads, "arriving"), gt(uploads.seq, after)), limit);
        }),
    };
  }

  abstract purge(target: port.PurgeTarget, removeBytes: port.RemoveBytes): Promise<port.Purged[]>;
  abstract pair(work: (identity: port.StoreIdentity) => Promise<void>): Promise<void>;
  abstract check(): Promise<void>;
  abstract close(): Promise<void>;
  /** After a failed insert. `written` are its rows, if it got as far as the commit. */
  protected abstract mayBeCommitted(error: unknown, written: LiveRow[]): Promise<boolean>;

  async insert(files: port.NewFile[], ttl: number, reservation?: port.Reservation): Promise<port.InsertResult> {
    let written: LiveRow[] = [];
    const work: Work<LiveRow[] | Error> = function* (db) {
      const outcome = yield* adding.insert(db, files, ttl, reservation);
      written = Array.isArray(outcome) ? outcome : [];
      return outcome;
    };
    try {
      // New rows may be seen early: whatever is then done to them is a later commit, whose sync covers this one too.
      const locks = quotas.quotaLocks(reservation?.quotaKey ?? null, reservation);
      const outcome = await this.engine.write(work, { locks, sync: "after" });
      return Array.isArray(outcome) ? { committed: true, rows: outcome } : { committed: false, error: outcome };
    } catch (error) {
      if (await this.mayBeCommitted(error, written)) throw error;
      return { committed: false, error };
    }
  }

  imported(keys: string[]): Promise<Map<string, string>> {
    return this.engine.read((db) => adding.imported(db, keys));
  }

  setTraits(id: string, traits: Traits): Promise<void> {
    return this.engine.write((db) => adding.setTraits(db, id, traits), { sync: "never" });
  }

  bury(id: string): Promise<boolean> {
    return this.engine.write((db) => adding.bury(db, id));
  }

  claim(claim: Claim, transaction?: port.Transaction): Promise<Claimed> {
    return this.engine.change(claiming(claim), transaction);
  }

  markDeleted(target: DeleteTarget, transaction?: port.Transaction): Promise<string[]> {
    return this.engine.change(deleting(target), transaction);
  }

  move(selected: Selected, to: Place, transaction?: port.Transaction): Promise<string[]> {
    return this.engine.change(moving(selected, to), transaction);
  }

  update(selected: Selected, update: Update, transaction?: port.Transaction): Promise<string[]> {
    return this.engine.change(updating(selected, update), transaction);
  }

  restore(selected: Selected, undo?: Undo, transaction?: port.Transaction): Promise<Restored> {
    return this.engine.change(restoring(selected, undo), transaction);
  }

  get(ids: string[]): Promise<UploadRow[]> {
    return this.engine.read((db) => reading.getRows(db, ids));
  }

  list(query: port.ListQuery): Promise<port.Positioned<LiveRow>[]> {
    return this.engine[reading.statesOf(query).length > 1 ? "snapshot" : "read"]((db) => reading.list(db, query));
  }

  listByRecord(query: port.RecordsQuery): Promise<LiveRow[]> {
    return this.engine.read((db) => reading.listByRecord(db, query));
  }

  fields(formIds: string[]): Promise<Map<string, FormField[]>> {
    return this.engine.read((db) => reading.readFields(db, formIds));
  }

  metadata(ids: string[]): Promise<Map<string, string>> {
    return this.engine.read((db) => reading.readMetadata(db, ids));
  }

  scan(after: number, limit: number): Promise<port.Positioned<UploadRow>[]> {
    return this.engine.read((db) => reading.scan(db, where.needsBytes(db.tables.uploads, after), limit));
  }

  async reserve(reservation: port.Reservation, onGranted?: (bytes: number) => void): Promise<number> {
    const locks = quotas.quotaLocks(reservation.quotaKey, reservation);
    const work: Work<number | Error> = function* (db) {
      const outcome = yield* quotas.reserve(db, reservation);
      if (typeof outcome === "number") onGranted?.(outcome);
      return outcome;
    };
    const granted = await this.engine.write(work, { locks, sync: "after" });
    if (typeof granted !== "number") throw granted;
    return granted;
  }

  release(ids: string[]): Promise<void> {
    return this.engine.write((db) => quotas.release(db, ids), { sync: "never" });
  }

  abandoned(idleFor: number, after: string, limit: number): Promise<Pick<port.Reservation, "id" | "uploadIds">[]> {
    return this.engine.read((db) => quotas.abandoned(db, idleFor, after, limit));
  }

  markExpired(limit: number, createdBy?: number): Promise<number> {
    return this.engine.write((db) => sweeping.markDue(db, limit, createdBy));
  }

  markErased(target: port.EraseTarget, limit: number): Promise<Pick<UploadRow, "id" | "size">[] | undefined> {
    return this.engine.write((db) => sweeping.markErased(db, target, limit));
  }

  recordRun(run: port.JanitorRun): Promise<void> {
    return this.engine.write((db) => sweeping.addRun(db, run), { locks: ["runs"] });
  }

  recentRuns(limit: number): Promise<port.JanitorRun[]> {
    return this.engine.read((db) => sweeping.recentRuns(db, limit));
  }

  totals(): Promise<port.Totals> {
    return this.engine.snapshot(counting.totals);
  }

  usage(tenant: string): Promise<port.Usage> {
    return this.engine.snapshot((db) => counting.usage(db, tenant));
  }

  sweepable(createdBy?: number): Promise<port.Tally> {
    return this.engine.snapshot((db) => counting.sweepable(db, createdBy));
  }

  expiryLag(): Promise<number> {
    return this.engine.read(counting.expiryLag);
  }

  lost(): Promise<port.Tally> {
    return this.engine.read(counting.lost);
  }

  miscountedTenants(): Promise<string[]> {
    return this.engine.read(counting.miscountedTenants);
  }

  now(): Promise<number> {
    return this.engine.read((db) => db.now());
  }

  identity(): Promise<port.StoreIdentity> {
    return this.engine.read(history.identity);
  }

  history(): Promise<port.StoreHistory> {
    return this.engine.read(history.history);
  }

  countSweep(): Promise<number> {
    return this.engine.write((db) => history.countUp(db, "sweeps"));
  }

  /** The count is caught up last, so wherever this is cut off, the restore is noticed again. */
  async beginEpoch(sweeps: number): Promise<boolean> {
    const options = { locks: ["epoch"] };
    for (const state of history.doubtedStates) {
      for (let after: number | undefined = 0; after !== undefined; ) {
        const from: number = after;
        after = await this.engine.write((db) => history.doubt(db, state, from, sweeps), options);
      }
    }
    return this.engine.write((db) => history.beginEpoch(db, sweeps), options);
  }

  rescue(id: string, facts?: port.FileFacts): Promise<boolean> {
    return this.engine.change(history.rescuing(id, facts), undefined);
  }
}
