import { sql } from "drizzle-orm";
import type { Clock } from "../../uploads/context.js";
import type { JanitorRun, Purged, PurgeTarget, RemoveBytes, StoreIdentity } from "../../uploads/ports/catalog.js";
import { countUp } from "../scripts/history.js";
import { addRun, deleteMarked, takeMarked } from "../scripts/sweeping.js";
import { SqlCatalog } from "../sql-catalog.js";
import type { Connection } from "./connection.js";
import { SqliteEngine } from "./engine.js";
import { CommitInDoubt } from "./failures.js";
import { holds } from "./schema.js";

export class SqliteCatalog extends SqlCatalog {
  constructor(
    readonly connection: Connection,
    clock: Clock,
  ) {
    super(new SqliteEngine(connection, clock));
  }

  /**
   * Takes none while a backup holds the bytes. Two processes may take the same rows here. Removing bytes twice is
   * harmless, and only one deletes the row.
   */
  async purge(target: PurgeTarget, removeBytes: RemoveBytes): Promise<Purged[]> {
    const taken = await this.engine.snapshot(function* (db) {
      const held = yield* db.select({ id: holds.id }, sql`from ${holds} where ${holds.expiresAt} > ${db.clock}`);
      return held.length > 0 ? [] : yield* takeMarked(db, target);
    });
    if (taken.length === 0) return [];
    // Bytes are about to go on the word of a read, which checks none of what a write does.
    await this.connection.read(() => this.connection.assertPinned());
    const ids = await removeBytes(taken);
    const removed = new Set((await this.engine.write((db) => deleteMarked(db, ids))).map(({ id }) => id));
    return taken.map(({ id, position, size }) => ({ position, size, removed: removed.has(id) }));
  }

  /** Also drops the holds of backups that died. */
  override recordRun(run: JanitorRun): Promise<void> {
    return this.engine.write(function* (db) {
      yield* addRun(db, run);
      yield* db.write(sql`delete from ${holds} where ${holds.expiresAt} <= ${db.clock}`);
    });
  }

  async pair(work: (identity: StoreIdentity) => Promise<void>): Promise<void> {
    const identity = await this.identity();
    await work(identity);
    if (!identity.paired) await this.engine.write((db) => db.update("store", { paired: true }, sql``).with({}));
  }

  async check(): Promise<void> {
    await this.engine.write((db) => countUp(db, "probes"), { sync: "never" });
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  protected async mayBeCommitted(error: unknown): Promise<boolean> {
    return (error as Error).cause instanceof CommitInDoubt;
  }
}
