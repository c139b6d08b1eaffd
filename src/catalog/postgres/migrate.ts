import { setTimeout as sleep } from "node:timers/promises";
import { sql } from "drizzle-orm";
import { ClaimcheckError } from "../../base/errors.js";
import {
  type CatalogFormat,
  canServe,
  type Migrated,
  nextStep,
  type Step,
  servable,
  toMigrated,
  type Upgrade,
} from "../migrations.js";
import { Database, type Db, lockKey } from "./database.js";
import { sqlState, states } from "./failures.js";
import { format } from "./schema.js";

/** Requests queue behind a step that waits for a table. So it gives up after this long, and lets them by. */
const lockTimeout = 500;

const stillAtWork =
  "Claimcheck is still migrating its catalog. That takes a while on a large one, and it waits for the database's " +
  "open transactions to end. Nodes that are already running go on serving.";

/** Throws if this release cannot serve what the database holds. */
export async function formatOf(db: Db): Promise<CatalogFormat> {
  // Not to_regclass, whose cache can miss a table that another node has just made.
  const { rows } = await db.execute(sql`select tablename from pg_tables where schemaname = 'claimcheck'`);
  const tables = rows.map(({ tablename }) => tablename);
  if (tables.length === 0) return { oldest: 0, upgrade: undefined };
  if (!tables.includes("format")) {
    throw new ClaimcheckError("UNAVAILABLE", "The database's schema claimcheck holds tables of some other program.");
  }
  const oldest = await oldestOf(db);
  const upgrades = tables.includes("upgrades") ? await db.execute(sql`select * from claimcheck.upgrades`) : undefined;
  return servable("postgres", { oldest, upgrade: upgrades?.rows[0] as Upgrade | undefined });
}

/** For a running node, which a newer release may have left behind. */
export async function assertServable(db: Db): Promise<void> {
  if (!canServe("postgres", await oldestOf(db))) await formatOf(db);
}

async function oldestOf(db: Db): Promise<number> {
  return (await db.select().from(format))[0]?.applied ?? 0;
}

/** Applies what is missing. Any number of nodes may do so at once, and any of them may be cut off. */
export async function migrate(url: string): Promise<Migrated> {
  // On a large table a statement may take any time.
  const database = new Database(url, { connections: 2, statement: 0, pause: 10_000 });
  const notice = setTimeout(() => process.emitWarning(stillAtWork), 10_000);
  try {
    let migrated = false;
    for (let outcome = await attemptStep(database); outcome !== "done"; outcome = await attemptStep(database)) {
      if (outcome === "applied") migrated = true;
      else await sleep(lockTimeout * (1 + Math.random()));
    }
    return toMigrated(migrated, await database.read(formatOf));
  } finally {
    clearTimeout(notice);
    await database.close();
  }
}

async function attemptStep(database: Database): Promise<"applied" | "blocked" | "done"> {
  try {
    return await database.transaction({ lockTimeout }, async (db) => {
      // A wait for this lock would hold a snapshot, and the node that builds an index waits for every snapshot.
      const { rows } = await db.execute(sql`select pg_try_advisory_xact_lock(${lockKey("migrations")}) as alone`);
      if (!rows[0]?.alone) return "blocked";
      const found = await formatOf(db);
      const step = nextStep("postgres", found);
      if (!step) return "done";
      if (found.oldest === 0) await prepare(db);
      for (const statement of step.statements) {
        const index = step.isLive ? /^CREATE (?:UNIQUE )?INDEX ("\w+")/m.exec(statement)?.[1] : undefined;
        await (index ? buildIndex(database, db, index, statement) : db.execute(sql.raw(statement)));
      }
      await record(db, step);
      return "applied";
    });
  } catch (error) {
    if (sqlState(error) === states.lockTimeout || sqlState(error) === states.deadlock) return "blocked";
    throw error;
  }
}

/** Only a build outside any transaction blocks no writer. So it takes a second connection, while `holder` keeps the lock. */
async function buildIndex(database: Database, holder: Db, name: string, statement: string): Promise<void> {
  await holder.execute(sql`set local idle_in_transaction_session_timeout = 0`);
  await database.read(async (db) => {
    // A build that was cut off leaves an invalid index.
    await db.execute(sql.raw(`drop index concurrently if exists claimcheck.${name}`));
    await db.execute(sql.raw(statement.replace(`INDEX ${name}`, `INDEX CONCURRENTLY ${name}`)));
  });
}

async function record(db: Db, { oldest, upgrade }: Step): Promise<void> {
  await db.execute(sql`create table if not exists claimcheck.upgrades (statements integer primary key, release text not null);
    delete from claimcheck.upgrades; delete from ${format}`);
  await db.execute(sql`insert into claimcheck.upgrades values (${upgrade.statements}, ${upgrade.release})`);
  await db.insert(format).values({ applied: oldest });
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
