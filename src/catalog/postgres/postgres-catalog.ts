import { and, eq, gt, inArray, isNull, lte, min, ne, sql } from "drizzle-orm";
import type { Claim } from "../../uploads/claims/claim-rule.js";
import {
  type Catalog,
  type DeleteTarget,
  type InsertResult,
  type JanitorRun,
  type ListQuery,
  type NewFile,
  type Positioned,
  type Purged,
  type PurgeTarget,
  type RecordsQuery,
  type RemoveBytes,
  type Reservation,
  reservationLease,
  type StoreIdentity,
  type Tally,
  type Totals,
  type Transaction,
} from "../../uploads/ports/catalog.js";
import type { FormField, LiveRow, Traits, UploadRow } from "../../uploads/upload.js";
import * as where from "../conditions.js";
import {
  addTallies,
  buriedColumns,
  mergePage,
  statesOf,
  toAbandoned,
  toForms,
  toLiveRow,
  toRow,
  toTotals,
  traitsColumn,
  unclaimedStates,
} from "../rows.js";
import { addRows, checkQuota, dropReservations, putReservation, quotaLock } from "./adding.js";
import { claiming, deleting } from "./claim.js";
import { clock, Database, type Db, readClock } from "./database.js";
import { PostgresResumables } from "./resumables.js";
import { forms, reservations, store, totals, uploads } from "./schema.js";
import { addRun, markDue, purgeRows, recentRuns } from "./sweeping.js";
import { Transactions } from "./transactions.js";

/** Every time comes from the database, so the clocks of the nodes do not matter. */
export class PostgresCatalog implements Catalog {
  readonly database: Database;
  readonly resumables: PostgresResumables;
  /** A purge keeps its connection while storage works, so slow storage must not be able to take them all. */
  private readonly purges: Database;
  private readonly transactions: Transactions;

  constructor(url: string, patience = 10_000) {
    this.database = new Database(url, { connections: 10, statement: patience, pause: patience });
    this.purges = new Database(url, { connections: 4, statement: patience, pause: 30 * patience });
    this.resumables = new PostgresResumables(this.database);
    this.transactions = new Transactions(this.database, patience);
  }

  async insert(files: NewFile[], ttl: number, reservation?: Reservation): Promise<InsertResult> {
    const quotaKey = reservation?.quotaKey ?? null;
    let written: LiveRow[] = [];
    try {
      await this.database.transaction({ lock: quotaLock(quotaKey) }, async (db) => {
        const now = await readClock(db);
        if (reservation) {
          await checkQuota(db, reservation, now);
          await dropReservations(db, [reservation.id]);
        }
        const rows = await addRows(db, files, { state: "pending", quotaKey, now, ttl });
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

  async listByRecord({ records, slot, first, limit }: RecordsQuery): Promise<LiveRow[]> {
    const found = await this.database.read((db) => {
      const firstOfRecord = db
        .select({ seq: uploads.seq })
        .from(uploads)
        .where(where.inSlot(uploads, sql`wanted.record`, slot))
        .orderBy(uploads.claimSeq)
        .limit(first);
      const positions = sql`select found.seq from unnest(${sql.param(records)}::text[]) as wanted (record),
        lateral ${firstOfRecord} as found limit ${limit}`;
      return db.select().from(uploads).where(sql`${uploads.seq} = any(array(${positions}))`).orderBy(uploads.claimSeq);
    });
    return found.map((columns) => toLiveRow(columns, 0));
  }

  async fields(formIds: string[]): Promise<Map<string, FormField[]>> {
    return toForms(await this.database.read((db) => db.select().from(forms).where(inArray(forms.id, formIds))));
  }

  async setTraits(id: string, traits: Traits): Promise<void> {
    await this.database.transaction({ mode: "lossy" }, (db) => {
      const row = db
        .select({ seq: uploads.seq })
        .from(uploads)
        .where(and(eq(uploads.id, id), isNull(uploads.traits)));
      return db
        .update(uploads)
        .set({ traits: traitsColumn(traits) })
        .where(eq(uploads.seq, row.for("update", { skipLocked: true })));
    });
  }

  claim(claim: Claim, transaction?: Transaction): Promise<{ rows: LiveRow[]; replacedIds: string[] }> {
    return this.transactions.run(claiming(claim), transaction);
  }

  markDeleted(target: DeleteTarget, transaction?: Transaction): Promise<string[]> {
    return this.transactions.run(deleting(target), transaction);
  }

  reserve(reservation: Reservation): Promise<number> {
    return this.database.transaction({ lock: quotaLock(reservation.quotaKey) }, async (db) =>
      putReservation(db, reservation, await readClock(db)),
    );
  }

  release(ids: string[]): Promise<void> {
    return this.database.transaction({ mode: "lossy" }, (db) => dropReservations(db, ids));
  }

  async abandoned(idleFor: number, after: string, limit: number): Promise<Pick<Reservation, "id" | "uploadIds">[]> {
    const idle = and(
      gt(reservations.id, after),
      lte(reservations.expiresAt, sql`${clock} + ${reservationLease - idleFor}`),
    );
    const found = await this.database.read((db) =>
      db.select().from(reservations).where(idle).orderBy(reservations.id).limit(limit),
    );
    return found.map(toAbandoned);
  }

  markExpired(limit: number, createdBy?: number): Promise<number> {
    return this.database.transaction({}, (db) => markDue(db, limit, createdBy));
  }

  purge(target: PurgeTarget, removeBytes: RemoveBytes): Promise<Purged[]> {
    return this.purges.transaction({}, (db) =>
      purgeRows(db, target, async (rows) => {
        // A mark may come from the application's transaction, with synchronous_commit off. A later durable commit
        // covers it, and so no crash can bring back a row whose bytes have gone.
        if ("after" in target) await this.touch("durable");
        return removeBytes(rows);
      }),
    );
  }

  sweepable(createdBy?: number): Promise<Tally> {
    return this.snapshot(async (db, now) => {
      const due = where.isDue(uploads, now, createdBy);
      return addTallies(
        ...(await db.select(where.tallyOf(uploads.size)).from(uploads).where(due)),
        ...(await db.select().from(totals).where(eq(totals.state, "deleting"))),
      );
    });
  }

  recordRun(run: JanitorRun): Promise<void> {
    return this.database.transaction({ lock: "runs" }, (db) => addRun(db, run));
  }

  recentRuns(limit: number): Promise<JanitorRun[]> {
    return this.database.read((db) => recentRuns(db, limit));
  }

  expiryLag(): Promise<number> {
    return this.database.read(async (db) => {
      const now = await readClock(db);
      const [oldest] = await db
        .select({ at: min(uploads.expiresAt) })
        .from(uploads)
        .where(where.isExpired(uploads, "pending", now));
      return now - (oldest?.at ?? now);
    });
  }

  now(): Promise<number> {
    return this.database.read(readClock);
  }

  totals(): Promise<Totals> {
    return this.snapshot(async (db, now) => {
      const expired: Tally[] = [];
      for (const state of unclaimedStates) {
        expired.push(
          ...(await db
            .select(where.tallyOf(uploads.size))
            .from(uploads)
            .where(where.isExpired(uploads, state, now))),
        );
      }
      return toTotals(await db.select().from(totals), expired);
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

  identity(): Promise<StoreIdentity> {
    return this.database.read(readIdentity);
  }

  async pair(work: (identity: StoreIdentity) => Promise<void>): Promise<void> {
    const identity = await this.identity();
    if (identity.paired) return work(identity);
    // On the patient pool, because it waits for storage.
    await this.purges.transaction({ lock: "pairing" }, async (db) => {
      await work(await readIdentity(db));
      await db.update(store).set({ paired: true });
    });
  }

  async check(): Promise<void> {
    await this.touch("lossy");
  }

  async close(): Promise<void> {
    await Promise.all([this.database.close(), this.purges.close()]);
  }

  private touch(mode: "durable" | "lossy"): Promise<unknown> {
    return this.database.transaction({ mode }, (db) => db.update(store).set({ probes: sql`${store.probes} + 1` }));
  }

  /** Reads that must agree with each other. */
  private snapshot<Result>(work: (db: Db, now: number) => Promise<Result>): Promise<Result> {
    return this.database.transaction({ mode: "snapshot" }, async (db) => work(db, await readClock(db)));
  }
}

async function readIdentity(db: Db): Promise<StoreIdentity> {
  const { id, secret, paired } = store;
  return (await db.select({ id, secret, paired }).from(store))[0] as StoreIdentity;
}
