import { and, eq, gt, isNull, lte, not, sql } from "drizzle-orm";
import { type BetterSQLite3Database, drizzle } from "drizzle-orm/better-sqlite3";
import { assertClaimable, type Claim } from "../../uploads/claims/claim-rule.js";
import type { Clock } from "../../uploads/context.js";
import { invalidInput } from "../../uploads/input.js";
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
import { type FormField, isUploadId, type LiveRow, type Traits, type UploadRow } from "../../uploads/upload.js";
import * as where from "../conditions.js";
import {
  buriedColumns,
  mergePage,
  reservationColumns,
  statesOf,
  toAbandoned,
  toForms,
  toLiveRow,
  toRow,
  toTotals,
  traitsColumn,
  unclaimedStates,
} from "../rows.js";
import { addRows, checkQuota, redeem } from "./adding.js";
import type { Connection } from "./connection.js";
import { CommitInDoubt } from "./failures.js";
import { Listings } from "./listings.js";
import { SqliteResumables } from "./resumables.js";
import { reservations, store, totals, uploads } from "./schema.js";
import { prepareStatements, type Statements } from "./statements.js";
import * as sweeping from "./sweeping.js";

/** SQLite has one write lock, so whatever runs inside `connection.write` has every row to itself. */
export class SqliteCatalog implements Catalog {
  readonly resumables: SqliteResumables;
  private readonly db: BetterSQLite3Database;
  private readonly statements: Statements;
  private readonly listings: Listings;

  constructor(
    readonly connection: Connection,
    private readonly clock: Clock,
  ) {
    this.db = drizzle(connection.sqlite);
    this.statements = prepareStatements(connection.sqlite);
    this.resumables = new SqliteResumables(connection, this.db, this.statements, clock);
    this.listings = new Listings(connection.sqlite, this.db);
  }

  async insert(files: NewFile[], ttl: number, reservation?: Reservation): Promise<InsertResult> {
    const work = (): LiveRow[] => {
      const now = this.clock();
      if (reservation) redeem(this.statements, reservation, now);
      const rows = addRows(this.statements, files, {
        state: "pending",
        quotaKey: reservation?.quotaKey ?? null,
        now,
        ttl,
      });
      return rows.map((columns) => toLiveRow(columns, now));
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
    const states = statesOf(query);
    const read = (now: number): Positioned<LiveRow>[] =>
      mergePage(
        query,
        states.flatMap((state) => this.listings.page(query, state, now)),
        now,
      );
    return states.length > 1 ? this.snapshot(read) : this.connection.read(() => read(this.clock()));
  }

  listByRecord(query: RecordsQuery): Promise<LiveRow[]> {
    return this.connection.read(() => this.listings.byRecord(query).map((columns) => toLiveRow(columns, 0)));
  }

  fields(formIds: string[]): Promise<Map<string, FormField[]>> {
    return this.connection.read(() => toForms(this.statements.forms.all({ ids: JSON.stringify(formIds) })));
  }

  async setTraits(id: string, traits: Traits): Promise<void> {
    const update = this.db
      .update(uploads)
      .set({ traits: traitsColumn(traits) })
      .where(and(eq(uploads.id, id), isNull(uploads.traits)));
    await this.connection.write(() => update.run(), "never");
  }

  async claim(claim: Claim, transaction?: Transaction): Promise<{ rows: LiveRow[]; replacedIds: string[] }> {
    refuse(transaction);
    const { ids, record, slot, mode } = claim;
    return this.connection.write(() => {
      const now = this.clock();
      const rows = this.rows(ids, now);
      assertClaimable(claim, rows);
      const others = and(where.inSlot(uploads, record, slot), not(where.hasId(uploads, ids)));
      const replacedIds = mode === "REPLACE" ? sweeping.mark(this.db, others, null) : [];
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

  async markDeleted(target: DeleteTarget, transaction?: Transaction): Promise<string[]> {
    refuse(transaction);
    return this.connection.write(() => sweeping.mark(this.db, where.isDeletable(uploads, target, this.clock()), null));
  }

  reserve(reservation: Reservation): Promise<number> {
    const work = (): number => {
      const now = this.clock();
      const bytes = checkQuota(this.statements, reservation, now);
      this.statements.reserve.run(reservationColumns(reservation, bytes, now));
      return bytes;
    };
    return this.connection.write(work, "after");
  }

  async release(ids: string[]): Promise<void> {
    await this.connection.write(() => ids.map((id) => this.statements.release.run({ id })), "never");
  }

  abandoned(idleFor: number, after: string, limit: number): Promise<Pick<Reservation, "id" | "uploadIds">[]> {
    return this.snapshot((now) => {
      const idle = and(gt(reservations.id, after), lte(reservations.expiresAt, now + reservationLease - idleFor));
      return this.db
        .select()
        .from(reservations)
        .where(idle)
        .orderBy(reservations.id)
        .limit(limit)
        .all()
        .map(toAbandoned);
    });
  }

  markExpired(limit: number, createdBy?: number): Promise<number> {
    return this.connection.write(() => sweeping.markDue(this.db, limit, createdBy, this.clock()));
  }

  /** Two processes may take the same rows here. Removing bytes twice is harmless, and only one deletes the row. */
  async purge(target: PurgeTarget, removeBytes: RemoveBytes): Promise<Purged[]> {
    const taken = await this.snapshot((now) => sweeping.markedRows(this.db, target, now));
    if (taken.length === 0) return [];
    const ids = await removeBytes(taken);
    const removed = new Set(await this.connection.write(() => sweeping.deleteMarked(this.db, ids)));
    return taken.map(({ id, position, size }) => ({ position, size, removed: removed.has(id) }));
  }

  sweepable(createdBy?: number): Promise<Tally> {
    return this.snapshot((now) => sweeping.sweepable(this.db, createdBy, now));
  }

  recordRun(run: JanitorRun): Promise<void> {
    return this.connection.write(() => sweeping.addRun(this.db, run, this.clock()));
  }

  recentRuns(limit: number): Promise<JanitorRun[]> {
    return this.connection.read(() => sweeping.recentRuns(this.db, limit));
  }

  expiryLag(): Promise<number> {
    return this.snapshot((now) => sweeping.expiryLag(this.db, now));
  }

  async now(): Promise<number> {
    return this.clock();
  }

  totals(): Promise<Totals> {
    return this.snapshot((now) => {
      const expired = unclaimedStates.map((state) =>
        sweeping.tallyWhere(this.db, where.isExpired(uploads, state, now)),
      );
      return toTotals(this.db.select().from(totals).all(), expired);
    });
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

  async pair(work: (identity: StoreIdentity) => Promise<void>): Promise<void> {
    const identity = await this.identity();
    await work(identity);
    if (!identity.paired) await this.connection.write(() => this.db.update(store).set({ paired: true }).run());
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

  /** In the order of `ids`. */
  private rows(ids: string[], now: number): UploadRow[] {
    const { byId, byIds } = this.statements;
    const found =
      ids.length === 1
        ? byId.all({ id: ids[0] as string })
        : byIds.all({ ids: JSON.stringify(ids.filter(isUploadId)) });
    const rows = new Map(
      found.filter(({ state }) => state !== "buried").map((columns) => [columns.id, toRow(columns, now)]),
    );
    return ids.flatMap((id) => rows.get(id) ?? []);
  }
}

function refuse(transaction: Transaction | undefined): void {
  if (transaction === undefined) return;
  throw invalidInput("transaction", "needs the catalog to be in your PostgreSQL database (databaseUrl), not in SQLite");
}
