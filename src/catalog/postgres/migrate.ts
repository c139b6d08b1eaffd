import { sql } from "drizzle-orm";
import { ClaimcheckError } from "../../base/errors.js";
import { migrationsAfter } from "../migrations.js";
import { Database, type Db } from "./database.js";
import { format } from "./schema.js";

/** How many migrations the database has had. */
export async function formatOf(db: Db): Promise<number> {
  // Not to_regclass, whose cache can miss a table that was made while this transaction waited for its lock.
  const { rows } = await db.execute(sql`select tablename from pg_tables where schemaname = 'claimcheck'`);
  if (rows.length === 0) return 0;
  if (!rows.some(({ tablename }) => tablename === "format")) {
    throw new ClaimcheckError("UNAVAILABLE", "The database's schema claimcheck holds tables of some other program.");
  }
  const [row] = await db.select().from(format);
  return row?.applied ?? 0;
}

/** Applies what is missing, all or nothing. Of nodes that start together one does the work, and the others wait. */
export async function migrate(url: string): Promise<void> {
  // On a large table a migration may take any time.
  const database = new Database(url, { connections: 1, statement: 0, pause: 60_000 });
  try {
    await database.transaction({ lock: "migrations" }, async (db) => {
      const applied = await formatOf(db);
      const pending = migrationsAfter("postgres", applied);
      if (applied === 0) await prepare(db);
      for (const statement of pending.statements) await db.execute(sql.raw(statement));
      await db.delete(format);
      await db.insert(format).values({ applied: pending.format });
    });
  } finally {
    await database.close();
  }
}

async function prepare(db: Db): Promise<void> {
  const { rows } = await db.execute(sql`select current_setting('server_encoding') as encoding,
    exists (select from pg_namespace where nspname = 'claimcheck') as has_schema`);
  const { encoding, has_schema } = rows[0] ?? {};
  if (encoding !== "UTF8") {
    throw new ClaimcheckError("UNAVAILABLE", `The database's encoding is ${encoding}, and the catalog needs UTF8.`);
  }
  // Not "if not exists", which needs the right to create schemas even where an administrator has made this one.
  if (!has_schema) await db.execute(sql`create schema claimcheck`);
}
