import { and, desc, eq, min, ne, or, sql } from "drizzle-orm";
import type {
  Catalog,
  DeleteTarget,
  InsertResult,
  JanitorRun,
  ListQuery,
  Positioned,
  Purged,
  PurgeTarget,
  Reservation,
  StoreIdentity,
  Tally,
  Totals,
} from "../../uploads/catalog.js";
import type { Claim } from "../../uploads/claim-rule.js";
import type { LiveRow, ReceivedFile, UploadRow } from "../../uploads/upload.js";
import * as where from "../conditions.js";
import { addTallies, buriedColumns, mergePage, pendingColumns, statesOf, toLiveRow, toRow, toTotals } from "../rows.js";
import { claimRows, deleteRows } from "./claim.js";
import { clock, Database, type Db, readClock } from "./database.js";
import { checkQuota, dropReservation, putReservation, quotaLock } from "./quotas.js";
import { janitorRuns, store, totals, uploads } from "./schema.js";
import { addRun, markDue, purgeRows } from "./sweeping.js";

/** Every time comes from the database, so the clocks of the nodes do not matter. */
export class PostgresCatalog implements Catalog {
  readonly database: Database;
  /** A purge keeps its connection while storage works, so slow storage must not be able to take them all. */
  private readonly purges: Database;

  constructor(url: string, patience = 10_000) {
    this.database = new Database(url, { connections: 10, statement: patience, pause: patience });
    this.purges = new Database(url, { connections: 4, statement: patience, pause: 30 * patience });
  }

  async insert(files: ReceivedFile[], ttl: number, reservation?: Reservation): Promise<InsertResult> {
    let written: LiveRow[] = [];
    try {
      await this.database.transaction({ lock: reservation && quotaLock(reservation) }, async (db) => {
        const now = await readClock(db);
        if (reservation) {
          await checkQuota(db, reservation, now);
          await dropReservation(db, reservation.id);
        }
        const rows = files.map((file) => pendingColumns(file, reservation?.quotaKey ?? null, now, ttl));
        if (rows.length > 0) await db.insert(uploads).values(rows);
        written = rows.map((columns) => toLiveRow(columns, now));
      });
      return { committed: true, rows: written };
    } catch (error) {
      // With rows written, it was the commit that failed. If one of them can still be buried, it never went through.
      const [first] = written;
      if (first && !(await this.bury(first.id).catch(() => false))) throw error;
      return { committed: false, error };
    }
  }

  async get(ids: string[]): Promise<UploadRow[]> {
    const wanted = and(where.hasId(uploads, ids), ne(uploads.state, "buried"));
    const found = await this.database.read((db) => db.select({ uploads, now: clock }).from(uploads).where(wanted));
    return found.map(({ uploads: columns, now }) => toRow(columns, now));
  }

  list(query: ListQuery): Promise<Positioned<LiveRow>[]> {
    return this.snapshot(async (db, now) => {
      const found = [];
      for (const state of statesOf(query)) {
        const listing = where.listing(uploads, query, state, now);
        const page = db.select().from(uploads).where(listing.where).orderBy(listing.orderBy).limit(query.limit);
        found.push(...(await page));
      }
      return mergePage(query, found, now);
    });
  }

  claim(claim: Claim): Promise<{ rows: LiveRow[]; replacedIds: string[] }> {
    return claimRows(this.database, claim);
  }

  markDeleted(target: DeleteTarget): Promise<string[]> {
    return deleteRows(this.database, target);
  }

  reserve(reservation: Reservation): Promise<number> {
    return this.database.transaction({ lock: quotaLock(reservation), mode: "lossy" }, async (db) =>
      putReservation(db, reservation, await readClock(db)),
    );
  }

  release(id: string): Promise<void> {
    return this.database.transaction({ mode: "lossy" }, (db) => dropReservation(db, id));
  }

  markExpired(limit: number, createdBy?: number): Promise<number> {
    return this.database.transaction({}, (db) => markDue(db, limit, createdBy));
  }

  purge(target: PurgeTarget, removeBytes: (ids: string[]) => Promise<string[]>): Promise<Purged[]> {
    return this.purges.transaction({}, (db) => purgeRows(db, target, removeBytes));
  }

  sweepable(createdBy?: number): Promise<Tally> {
    return this.snapshot(async (db, now) => {
      const old = createdBy === undefined ? undefined : where.isPendingSince(uploads, createdBy);
      const due = or(where.isExpired(uploads, now), old);
      return addTallies(
        ...(await db.select(where.tallyOf(uploads.size)).from(uploads).where(due)),
        ...(await db.select().from(totals).where(eq(totals.state, "deleting"))),
      );
    });
  }

  recordRun(run: JanitorRun): Promise<void> {
    return this.database.transaction({ lock: "runs" }, (db) => addRun(db, run));
  }

  async recentRuns(limit: number): Promise<JanitorRun[]> {
    const runs = await this.database.read((db) =>
      db.select().from(janitorRuns).orderBy(desc(janitorRuns.seq)).limit(limit),
    );
    return runs.map(({ seq: _, ...run }) => run);
  }

  expiryLag(): Promise<number> {
    return this.database.read(async (db) => {
      const now = await readClock(db);
      const [oldest] = await db
        .select({ at: min(uploads.expiresAt) })
        .from(uploads)
        .where(where.isExpired(uploads, now));
      return now - (oldest?.at ?? now);
    });
  }

  now(): Promise<number> {
    return this.database.read(readClock);
  }

  totals(): Promise<Totals> {
    return this.snapshot(async (db, now) => {
      const expired = await db.select(where.tallyOf(uploads.size)).from(uploads).where(where.isExpired(uploads, now));
      return toTotals(await db.select().from(totals), addTallies(...expired));
    });
  }

  async scan(after: number, limit: number): Promise<Positioned<UploadRow>[]> {
    const page = await this.database.read((db) =>
      db
        .select({ uploads, now: clock })
        .from(uploads)
        .where(where.needsBytes(uploads, after))
        .orderBy(uploads.seq)
        .limit(limit),
    );
    return page.map(({ uploads: columns, now }) => ({ position: columns.seq, row: toRow(columns, now) }));
  }

  /** The insert waits for a transaction that is adding the same ID, so the answer is final. */
  bury(id: string): Promise<boolean> {
    return this.database.transaction({}, async (db) => {
      const buried = buriedColumns(id, await readClock(db));
      await db.insert(uploads).values(buried).onConflictDoNothing();
      const [row] = await db.select({ state: uploads.state }).from(uploads).where(eq(uploads.id, id));
      return row?.state === "buried";
    });
  }

  async identity(): Promise<StoreIdentity> {
    const { id, secret, paired } = store;
    const [identity] = await this.database.read((db) => db.select({ id, secret, paired }).from(store));
    return identity as StoreIdentity;
  }

  async markPaired(): Promise<void> {
    await this.database.transaction({}, (db) => db.update(store).set({ paired: true }));
  }

  async check(): Promise<void> {
    await this.database.transaction({ mode: "lossy" }, (db) =>
      db.update(store).set({ probes: sql`${store.probes} + 1` }),
    );
  }

  async close(): Promise<void> {
    await Promise.all([this.database.close(), this.purges.close()]);
  }

  /** Reads that must agree with each other. */
  private snapshot<Result>(work: (db: Db, now: number) => Promise<Result>): Promise<Result> {
    return this.database.transaction({ mode: "snapshot" }, async (db) => work(db, await readClock(db)));
  }
}
