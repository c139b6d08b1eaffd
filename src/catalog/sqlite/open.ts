import { randomBytes, randomUUID } from "node:crypto";
import type Database from "better-sqlite3";
import { drizzle } from "drizzle-orm/better-sqlite3";
import { ClaimcheckError } from "../../base/errors.js";
import type { Clock } from "../../uploads/context.js";
import { migrationsAfter } from "../migrations.js";
import { Connection } from "./connection.js";
import { createPrivately } from "./files.js";
import { store } from "./schema.js";
import { SqliteCatalog } from "./sqlite-catalog.js";

// fullfsync is for macOS, where a plain fsync stops at the drive's cache. The log grows for as long as a backup
// reads, and without a size limit it would never shrink again. A checkpoint blocks the event loop for two syncs, and
// the rarer it is, the more commits have changed the same pages.
const pragmas = `pragma journal_mode = wal; pragma fullfsync = on; pragma journal_size_limit = ${64 * 1024 * 1024};
  pragma wal_autocheckpoint = 8000`;

/** Opens the catalog at `path` and migrates it. Without `create`, resolves to undefined if the file holds none. */
export async function openSqliteCatalog(
  path: string,
  clock: Clock,
  create: boolean,
): Promise<SqliteCatalog | undefined> {
  const connection = connect(path, create);
  const { sqlite } = connection;
  try {
    const applied = await connection.read(() => sqlite.transaction(() => formatOf(sqlite))());
    if (applied === 0 && !create) {
      await connection.close();
      return undefined;
    }
    const upToDate = migrationsAfter("sqlite", applied).statements.length === 0;
    await connection.read(() => sqlite.exec(pragmas));
    if (!upToDate) await connection.write(() => migrate(sqlite));
    await connection.pin();
    return await connection.read(() => new SqliteCatalog(connection, clock));
  } catch (error) {
    await connection.close();
    throw error;
  }
}

function connect(path: string, create: boolean): Connection {
  try {
    if (create) createPrivately(path);
    return new Connection(path);
  } catch (cause) {
    throw new ClaimcheckError("UNAVAILABLE", `The catalog ${path} cannot be opened.`, {}, { cause });
  }
}

function formatOf(sqlite: Database.Database): number {
  const format = sqlite.pragma("user_version", { simple: true }) as number;
  const tables = sqlite.prepare("select name from sqlite_master where type = 'table'").pluck().all();
  if (format === 0 ? tables.length === 0 : tables.includes("store")) return format;
  throw new ClaimcheckError("UNAVAILABLE", "The catalog's file is a database of some other program.");
}

/** Reads the format again, under the write lock: another process may have just migrated. */
function migrate(sqlite: Database.Database): void {
  const applied = formatOf(sqlite);
  const { statements, format } = migrationsAfter("sqlite", applied);
  for (const statement of statements) sqlite.exec(statement);
  sqlite.pragma(`user_version = ${format}`);
  if (applied > 0) return;
  const secret = randomBytes(32).toString("base64url");
  drizzle(sqlite).insert(store).values({ id: randomUUID(), secret, paired: false, lastClaimSeq: 0, probes: 0 }).run();
}
