import { eq, sql } from "drizzle-orm";
import { ClaimcheckError } from "../../base/errors.js";
import type { StoreHistory } from "../../uploads/ports/catalog.js";
import { Database, type Db, lockKey } from "./database.js";
import { arrivals, forms, imports, store, uploads } from "./schema.js";

const tables = { uploads, forms, arrivals, imports };

/** Rows of one table, as the embedded catalog has them. Uploads keep their positions, so order and cursors stay. */
export type Batch = {
  [Name in keyof typeof tables]: { table: Name; rows: (typeof tables)[Name]["$inferInsert"][] };
}[keyof typeof tables];

/** The catalog that a transfer fills. Nothing of it is committed before `withTarget` ends. */
export interface TransferTarget {
  add(batch: Batch): Promise<void>;
  /** Drops the forms and arrivals that no upload refers to, and lets nodes serve the store. */
  finish(sourceVersion: string, history: StoreHistory): Promise<void>;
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
        add: async ({ table, rows }) => void (rows.length > 0 && (await db.insert(tables[table]).values(rows))),
        finish: (sourceVersion, history) => finish(db, sourceVersion, history),
      });
    });
  } finally {
    await database.close();
  }
}

async function finish(db: Db, sourceVersion: string, { epoch, restoredAt }: StoreHistory): Promise<void> {
  await db.execute(sql`select setval(pg_get_serial_sequence('claimcheck.uploads', 'seq'), max(seq)),
    setval('claimcheck.claim_order', max(claim_seq)) from ${uploads}`);
  await db.execute(sql`update ${forms} set uses = counted.uses
    from (select form_id, count(*) as uses from ${uploads} group by form_id) as counted where id = counted.form_id`);
  await db.delete(forms).where(eq(forms.uses, 0));
  await db.execute(
    sql`delete from ${arrivals} where not exists (select from ${uploads} where ${uploads.id} = ${arrivals.id})`,
  );
  // Autovacuum would come too late for the first requests.
  await db.execute(sql`analyze ${uploads}`);
  // The count of sweeps starts again from 0, as the new storage's does.
  await db.update(store).set({ sourceVersion, epoch, restoredAt });
}
