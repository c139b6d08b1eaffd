import { and, eq, inArray, sql } from "drizzle-orm";
import type { Purged, PurgeTarget, RemoveBytes, StoreHistory, StoreIdentity } from "../../uploads/ports/catalog.js";
import type { LiveRow } from "../../uploads/upload.js";
import { countUp, identity } from "../scripts/history.js";
import { deleteMarked, takeMarked } from "../scripts/sweeping.js";
import { SqlCatalog } from "../sql-catalog.js";
import { Database, type Db } from "./database.js";
import { PostgresEngine, run } from "./engine.js";
import { assertServable } from "./migrate.js";
import { arrivals, forms, store } from "./schema.js";

/** Every time comes from the database, so the clocks of the nodes do not matter. */
export class PostgresCatalog extends SqlCatalog {
  declare protected readonly engine: PostgresEngine;
  readonly database: Database;
  /** A purge keeps its connection while storage works, so slow storage must not be able to take them all. */
  private readonly purges: Database;

  constructor(url: string, patience = 10_000) {
    const database = new Database(url, { connections: 10, statement: patience, pause: patience });
    super(new PostgresEngine(database, patience));
    this.database = database;
    this.purges = new Database(url, { connections: 4, statement: patience, pause: 30 * patience });
  }

  /** The rows stay locked while their bytes go. If this node dies, they are free for the next sweeper at once. */
  purge(target: PurgeTarget, removeBytes: RemoveBytes): Promise<Purged[]> {
    return this.purges.transaction({}, async (db) => {
      const taken = await run(db, (dialect) => takeMarked(dialect, target));
      if (taken.length === 0) return [];
      // A mark may come from the application's transaction, with synchronous_commit off. A later durable commit
      // covers it, and so no crash can bring back a row whose bytes have gone.
      if ("after" in target) await this.touch("durable");
      const ids = await removeBytes(taken);
      const deleted = await run(db, (dialect) => deleteMarked(dialect, ids));
      await db.delete(arrivals).where(inArray(arrivals.id, ids));
      await leaveForms(
        db,
        deleted.flatMap(({ formId }) => formId ?? []),
      );
      const removed = new Set(ids);
      return taken.map(({ id, position, size }) => ({ position, size, removed: removed.has(id) }));
    });
  }

  async pair(work: (identity: StoreIdentity) => Promise<void>): Promise<void> {
    await this.engine.theirs.locate();
    const known = await this.identity();
    if (known.paired) return work(known);
    // On the patient pool, because it waits for storage.
    await this.purges.transaction({ lock: "pairing" }, async (db) => {
      await work(await run(db, identity));
      await db.update(store).set({ paired: true });
    });
  }

  async check(): Promise<void> {
    await this.touch("lossy");
    await this.engine.theirs.locate();
  }

  /** Each sweep asks this, so like a health check it is a time to learn whether the database has restarted. */
  override async history(): Promise<StoreHistory> {
    await this.engine.theirs.locate();
    return super.history();
  }

  async close(): Promise<void> {
    await Promise.all([this.database.close(), this.purges.close()]);
  }

  /** With rows written, it was the commit that failed. If one of them can still be buried, it never went through. */
  protected async mayBeCommitted(_: unknown, [first]: LiveRow[]): Promise<boolean> {
    return first !== undefined && !(await this.bury(first.id).catch(() => false));
  }

  private touch(mode: "durable" | "lossy"): Promise<unknown> {
    return this.database.transaction({ mode }, async (db) => {
      await assertServable(db);
      return run(db, (dialect) => countUp(dialect, "probes"));
    });
  }
}

/** Takes one use from a form for each time that it is named. Sweepers lock forms in one order, so none can deadlock. */
async function leaveForms(db: Db, formIds: string[]): Promise<void> {
  if (formIds.length === 0) return;
  const named = inArray(forms.id, [...new Set(formIds)]);
  await db.select({ id: forms.id }).from(forms).where(named).orderBy(forms.id).for("update");
  const times = sql`cardinality(array_positions(${sql.param(formIds)}::text[], ${forms.id}))`;
  await db
    .update(forms)
    .set({ uses: sql`${forms.uses} - ${times}` })
    .where(named);
  await db.delete(forms).where(and(named, eq(forms.uses, 0)));
}
