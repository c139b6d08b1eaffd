import { and, desc, eq, gt, inArray, lte, min, not, or, type SQL, sql } from "drizzle-orm";
import { type BetterSQLite3Database, drizzle } from "drizzle-orm/better-sqlite3";
import type { SQLiteColumn } from "drizzle-orm/sqlite-core";
import {
  type Catalog,
  type DeleteTarget,
  type InsertResult,
  type JanitorRun,
  keptRuns,
  type ListQuery,
  type Positioned,
  type Purged,
  type PurgeTarget,
  type Reservation,
  reservationLease,
  type StoreIdentity,
  type Tally,
  type Totals,
} from "../../uploads/catalog.js";
import { assertClaimable, type Claim } from "../../uploads/claim-rule.js";
import type { Clock } from "../../uploads/context.js";
import { grant } from "../../uploads/quota.js";
import type { LiveRow, ReceivedFile, UploadRow } from "../../uploads/upload.js";
import * as where from "../conditions.js";
import { addTallies, buriedColumns, mergePage, pendingColumns, statesOf, toLiveRow, toRow, toTotals } from "../rows.js";
import type { Connection } from "./connection.js";
import { CommitInDoubt } from "./failures.js";
import { holds, janitorRuns, reservations, store, totals, uploads } from "./schema.js";
import { prepareStatements, type Statements } from "./statements.js";

/** SQLite has one write lock, so whatever runs inside `connection.write` has every row to itself. */
export class SqliteCatalog implements Catalog {
  private readonly db: BetterSQLite3Database;
  private readonly statements: Statements;

  constructor(
    readonly connection: Connection,
    private readonly clock: Clock,
  ) {
    this.db = drizzle(connection.sqlite);
    this.statements = prepareStatements(this.db);
  }

  async insert(files: ReceivedFile[], ttl: number, reservation?: Reservation): Promise<InsertResult> {
    const work = (): LiveRow[] => {
      const now = this.clock();
      if (reservation) {
        this.grant(reservation, now);
        this.statements.release.run({ id: reservation.id });
      }
      return files.map((file) => {
        const columns = pendingColumns(file, reservation?.quotaKey ?? null, now, ttl);
        this.statements.insert.run(columns);
        return toLiveRow(columns, now);
      });
    };
    try {
      // New rows may be seen early: whatever is then done to them is a later commit, whose sync covers this one too.
      return { committed: true, rows: await this.connection.write(work, "after") };
    } catch (error) {
      if ((error as Error).cause instanceof CommitInDoubt) throw error;
      return { committed: false, error };
    }
  }

  get(ids: string[]): Promise<UploadRow[]> {
    return this.connection.read(() => this.rows(ids, this.clock()));
  }

  list(query: ListQuery): Promise<Positioned<LiveRow>[]> {
    return this.snapshot((now) => {
      const found = statesOf(query).flatMap((state) => {
        const listing = where.listing(uploads, query, state, now);
        return this.db.select().from(uploads).where(listing.where).orderBy(listing.orderBy).limit(query.limit).all();
      });
      return mergePage(query, found, now);
    });
  }

  claim(claim: Claim): Promise<{ rows: LiveRow[]; replacedIds: string[] }> {
    const { ids, record, slot, mode } = claim;
    return this.connection.write(() => {
      const now = this.clock();
      const rows = this.rows(ids, now);
      assertClaimable(claim, rows);
      const others = and(where.inSlot(uploads, record, slot), not(where.hasId(uploads, ids)));
      const replacedIds = mode === "REPLACE" ? this.mark(others, null) : [];
      const placed = rows.filter(({ status }) => status === "PENDING" || mode === "REPLACE");
      const { last } = this.db
        .update(store)
        .set({ lastClaimSeq: sql`${store.lastClaimSeq} + ${placed.length}` })
        .returning({ last: store.lastClaimSeq })
        .get();
      for (const [index, { id }] of placed.entries()) {
        this.statements.claim.run({ id, record, slot, claimSeq: last - placed.length + index + 1, claimedAt: now });
      }
      return { rows: this.rows(ids, now) as LiveRow[], replacedIds };
    });
  }

  markDeleted(target: DeleteTarget): Promise<string[]> {
    return this.connection.write(() => this.mark(where.isDeletable(uploads, target, this.clock()), null));
  }

  reserve(reservation: Reservation): Promise<number> {
    const { id, quotaKey, need } = reservation;
    const work = (): number => {
      const now = this.clock();
      const bytes = this.grant(reservation, now);
      this.statements.reserve.run({ id, quotaKey, count: need.count, bytes, expiresAt: now + reservationLease });
      return bytes;
    };
    return this.connection.write(work, "never");
  }

  async release(id: string): Promise<void> {
    await this.connection.write(() => this.statements.release.run({ id }), "never");
  }

  markExpired(limit: number, createdBy?: number): Promise<number> {
    return this.connection.write(() => {
      const now = this.clock();
      const markSome = (condition: SQL | undefined, order: SQLiteColumn): number => {
        const batch = this.db.select({ seq: uploads.seq }).from(uploads).where(condition).orderBy(order).limit(limit);
        return this.mark(inArray(uploads.seq, batch), now).length;
      };
      const expired = markSome(where.isExpired(uploads, now), uploads.expiresAt);
      if (expired > 0 || createdBy === undefined) return expired;
      return markSome(where.isPendingSince(uploads, createdBy), uploads.seq);
    });
  }

  /** Two processes may take the same rows here. Removing bytes twice is harmless, and only one deletes the row. */
  async purge(target: PurgeTarget, removeBytes: (ids: string[]) => Promise<string[]>): Promise<Purged[]> {
    const taken = await this.snapshot((now) => {
      if (this.db.select().from(holds).where(gt(holds.expiresAt, now)).get()) return [];
      return this.db
        .select({ id: uploads.id, position: uploads.seq, size: uploads.size })
        .from(uploads)
        .where(where.isPurgeable(uploads, target))
        .orderBy(uploads.seq)
        .limit("ids" in target ? target.ids.length : target.limit)
        .all();
    });
    if (taken.length === 0) return [];
    const ids = await removeBytes(taken.map(({ id }) => id));
    const deleted = await this.connection.write(() =>
      this.db.delete(uploads).where(where.isPurgeable(uploads, { ids })).returning({ id: uploads.id }).all(),
    );
    const removed = new Set(deleted.map(({ id }) => id));
    return taken.map(({ id, position, size }) => ({ position, size, removed: removed.has(id) }));
  }

  sweepable(createdBy?: number): Promise<Tally> {
    return this.snapshot((now) => {
      const old = createdBy === undefined ? undefined : where.isPendingSince(uploads, createdBy);
      const due = this.db
        .select(where.tallyOf(uploads.size))
        .from(uploads)
        .where(or(where.isExpired(uploads, now), old));
      return addTallies(due.get(), this.db.select().from(totals).where(eq(totals.state, "deleting")).get());
    });
  }

  async recordRun(run: JanitorRun): Promise<void> {
    await this.connection.write(() => {
      const { seq } = this.db.insert(janitorRuns).values(run).returning({ seq: janitorRuns.seq }).get();
      this.db
        .delete(janitorRuns)
        .where(lte(janitorRuns.seq, seq - keptRuns))
        .run();
      this.db.delete(reservations).where(lte(reservations.expiresAt, this.clock())).run();
      this.db.delete(holds).where(lte(holds.expiresAt, this.clock())).run();
    });
  }

  async recentRuns(limit: number): Promise<JanitorRun[]> {
    const runs = this.db.select().from(janitorRuns).orderBy(desc(janitorRuns.seq)).limit(limit);
    return (await this.connection.read(() => runs.all())).map(({ seq: _, ...run }) => run);
  }

  expiryLag(): Promise<number> {
    return this.snapshot((now) => {
      const oldest = this.db
        .select({ at: min(uploads.expiresAt) })
        .from(uploads)
        .where(where.isExpired(uploads, now));
      return now - (oldest.get()?.at ?? now);
    });
  }

  async now(): Promise<number> {
    return this.clock();
  }

  totals(): Promise<Totals> {
    return this.snapshot((now) =>
      toTotals(this.db.select().from(totals).all(), addTallies(this.statements.expired.get({ now }))),
    );
  }

  scan(after: number, limit: number): Promise<Positioned<UploadRow>[]> {
    return this.snapshot((now) => {
      const page = this.db.select().from(uploads).where(where.needsBytes(uploads, after)).orderBy(uploads.seq);
      return page
        .limit(limit)
        .all()
        .map((columns) => ({ position: columns.seq, row: toRow(columns, now) }));
    });
  }

  bury(id: string): Promise<boolean> {
    return this.connection.write(() => {
      const existing = this.statements.byId.get({ id });
      if (!existing) this.statements.insert.run(buriedColumns(id, this.clock()));
      return !existing || existing.state === "buried";
    });
  }

  identity(): Promise<StoreIdentity> {
    const row = this.db.select({ id: store.id, secret: store.secret, paired: store.paired }).from(store);
    return this.connection.read(() => row.get() as StoreIdentity);
  }

  async markPaired(): Promise<void> {
    await this.connection.write(() => this.db.update(store).set({ paired: true }).run());
  }

  async check(): Promise<void> {
    const probe = this.db.update(store).set({ probes: sql`${store.probes} + 1` });
    await this.connection.write(() => probe.run(), "never");
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  /** Reads that must agree with each other. */
  private snapshot<Result>(work: (now: number) => Result): Promise<Result> {
    return this.connection.read(() => this.db.transaction(() => work(this.clock())));
  }

  private rows(ids: string[], now: number): UploadRow[] {
    const found = ids.flatMap((id) => this.statements.byId.get({ id }) ?? []);
    return found.filter(({ state }) => state !== "buried").map((columns) => toRow(columns, now));
  }

  private mark(condition: SQL | undefined, expiresAt: number | null): string[] {
    const marking = this.db.update(uploads).set({ state: "deleting", expiresAt }).where(condition);
    return marking
      .returning({ id: uploads.id })
      .all()
      .map(({ id }) => id);
  }

  private grant(reservation: Reservation, now: number): number {
    const values = { id: reservation.id, quotaKey: reservation.quotaKey, now };
    const { pendingInQuota, reservedByOthers } = this.statements;
    return grant(reservation, addTallies(pendingInQuota.get(values), reservedByOthers.get(values)));
  }
}
