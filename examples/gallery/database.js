// The gallery's own tables, which are only for its logins: in PostgreSQL if DATABASE_URL is set, or else in SQLite.
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { Kysely, PostgresDialect, SqliteDialect, sql } from "kysely";
import pg from "pg";

export const databaseUrl = process.env.DATABASE_URL || undefined;
export const dataDir = process.env.DATA_DIR || "data/gallery";

function dialect() {
  if (databaseUrl) {
    const pool = new pg.Pool({ connectionString: databaseUrl });
    pool.on("error", (error) => console.error(`An idle database connection failed: ${error.message}`));
    return new PostgresDialect({ pool });
  }
  mkdirSync(dataDir, { recursive: true, mode: 0o700 });
  return new SqliteDialect({ database: new Sqlite(join(dataDir, "gallery.sqlite")) });
}

export const db = new Kysely({ dialect: dialect() });

const tables = [
  "users (id text primary key, name text not null unique, salt text not null, hash text not null)",
  "sessions (digest text primary key, user_id text not null references users, ends bigint not null)",
];
for (const table of tables) await sql.raw(`create table if not exists ${table}`).execute(db);
