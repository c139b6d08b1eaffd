import { eq, sql } from "drizzle-orm";
import { ClaimcheckError } from "../../base/errors.js";
import type { Columns, FormColumns } from "../rows.js";
import { Database, type Db, lockKey } from "./database.js";
import { forms, store, uploads } from "./schema.js";

/** The catalog that a transfer fills. Nothing of it is committed before `withTarget` ends. */
export interface TransferTarget {
  /** Takes rows with their positions, so that order and cursors stay as they were. */
  add(rows: (Columns & { seq: number })[]): Promise<void>;
  /** Takes the forms of the rows. It counts their uses itself, and `finish` drops those that no row refers to. */
  addForms(forms: FormColumns[]): Promise<void>;
  /** Lets nodes serve the store. */
  finish(sourceVersion: string): Promise<void>;
}

/** Runs `work` in one transaction, which keeps a second transfer out, and leaves no row behind if it is cut off. */
export async function withTarget<Result>(
  url: string,
  work: (target: TransferTarget) => Promise<Result>,
): Promise<Result> {
  // It waits for as long as the bytes take. Until it writes, it holds back no vacuum.
  const database = new Database(url, { connections: 1, statement: 60_000, pause: 0 });
  try {
    return await database.transaction({}, async (db) => {
      const { rows } = await db.execute(sql`select pg_try_advisory_xact_lock(${lockKey("transfer")}) as alone`);
      const [row] = await db.select().from(store);
      if (!rows[0]?.alone || row?.sourceVersion) {
        throw new ClaimcheckError("UNAVAILABLE", "Another transfer to this database is at work. Let it end first.");
      }
      return work({
        add: async (batch) => void (await db.insert(uploads).values(batch)),
        addForms: async (batch) => void (await db.insert(forms).values(batch.map((form) => ({ ...form, uses: 0 })))),
        finish: (sourceVersion) => finish(db, sourceVersion),
      });
    });
  } finally {
    await database.close();
  }
}

async function finish(db: Db, sourceVersion: string): Promise<void> {
  await db.execute(sql`select setval(pg_get_serial_sequence('claimcheck.uploads', 'seq'), max(seq)),
    setval('claimcheck.claim_order', max(claim_seq)) from ${uploads}`);
  await db.execute(sql`update ${forms} set uses = counted.uses
    from (select form_id, count(*) as uses from ${uploads} group by form_id) as counted where id = counted.form_id`);
  await db.delete(forms).where(eq(forms.uses, 0));
  // Autovacuum would come too late for the first requests.
  await db.execute(sql`analyze ${uploads}`);
  await db.update(store).set({ sourceVersion });
}
