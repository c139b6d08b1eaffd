import { randomBytes, randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type Database from "better-sqlite3";
import { drizzle } from "drizzle-orm/better-sqlite3";
import { ClaimcheckError } from "../../base/errors.js";
import type { Clock } from "../../uploads/context.js";
import { type Migrated, nextStep, type Step, toMigrated } from "../migrations.js";
import { Connection, formatOf } from "./connection.js";
import { createPrivately } from "./files.js";
import { store } from "./schema.js";
import { SqliteCatalog } from "./sqlite-catalog.js";

// fullfsync is for macOS, where a plain fsync stops at the drive's cache. The log grows for as long as a backup
// reads, and without a size limit it would never shrink again. A checkpoint blocks the event loop for two syncs, and
// the rarer it is, the more commits have changed the same pages.
const pragmas = `pragma journal_mode = wal; pragma fullfsync = on; pragma journal_size_limit = ${64 * 1024 * 1024};
  pragma wal_autocheckpoint = 8000`;

/** Long enough for the processes that wait for the write lock to take it. */
const betweenSteps = 10;

/** Opens the catalog at `path` and migrates it. Without `create`, resolves to undefined if the file holds none. */
export async function openSqliteCatalog(
  path: string,
  clock: Clock,
  create: boolean,
): Promise<SqliteCatalog | undefined> {
  const connection = connect(path, create);
  try {
    if (!(await migrate(connection, create))) {
      await connection.close();
      return undefined;
    }
    await connection.pin();
    return await connection.read(() => new SqliteCatalog(connection, clock));
  } catch (error) {
    await connection.close();
    throw error;
  }
}

/** Resolves to undefined if the file holds no catalog. */
export function migrateSqliteCatalog(path: string): Promise<Migrated | undefined> {
  const connection = connect(path, false);
  return migrate(connection, false).finally(() => connection.close());
}

function connect(path: string, create: boolean): Connection {
  try {
    if (create) createPrivately(path);
    return new Connection(path);
  } catch (cause) {
    throw new ClaimcheckError("UNAVAILABLE", `The catalog ${path} cannot be opened.`, {}, { cause });
  }
}

async function migrate(connection: Connection, create: boolean): Promise<Migrated | undefined> {
  const { sqlite } = connection;
  const found = await connection.read(() => formatOf(sqlite));
  if (found.oldest === 0 && !create) return undefined;
  await connection.read(() => sqlite.exec(pragmas));
  if (!nextStep("sqlite", found)) return toMigrated(false, found);
  while (await connection.write(() => applyStep(sqlite))) await sleep(betweenSteps);
  return toMigrated(true, await connection.read(() => formatOf(sqlite)));
}

/** Returns whether more steps are left. It reads the format under the write lock, as others may be migrating too. */
function applyStep(sqlite: Database.Database): boolean {
  const found = formatOf(sqlite);
  const step = nextStep("sqlite", found);
  if (!step) return false;
  for (const statement of step.statements) sqlite.exec(statement);
  record(sqlite, step);
  if (found.oldest === 0) {
    const secret = randomBytes(32).toString("base64url");
    drizzle(sqlite).insert(store).values({ id: randomUUID(), secret, paired: false, lastClaimSeq: 0, probes: 0 }).run();
  }
  return needsMigration(sqlite);
}

export function needsMigration(sqlite: Database.Database): boolean {
  return nextStep("sqlite", formatOf(sqlite)) !== undefined;
}

function record(sqlite: Database.Database, { oldest, upgrade }: Step): void {
  sqlite.exec(`create table if not exists upgrades (statements integer primary key, release text not null);
    delete from upgrades; pragma user_version = ${oldest}`);
  sqlite.prepare("insert into upgrades values (@statements, @release)").run(upgrade);
}
