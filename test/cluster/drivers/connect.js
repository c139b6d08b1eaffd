// Each function connects a library to the database at `url`. `transaction(work)` hands `work` what the guide adapts.
import { PrismaPg } from "@prisma/adapter-pg";
import { PrismaClient } from "@prisma/client";
import { drizzle as drizzleOnPg } from "drizzle-orm/node-postgres";
import { drizzle as drizzleOnPostgresJs } from "drizzle-orm/postgres-js";
import knex from "knex";
import { CamelCasePlugin, Kysely, ParseJSONResultsPlugin, PostgresDialect } from "kysely";
import pg from "pg";
import postgres from "postgres";
import { DataSource } from "typeorm";

const drizzled = (db) => ({ transaction: (work) => db.transaction(work), close: () => db.$client.end() });

function kysely(url, plugins) {
  const db = new Kysely({ dialect: new PostgresDialect({ pool: new pg.Pool({ connectionString: url }) }), plugins });
  return { transaction: (work) => db.transaction().execute(work), close: () => db.destroy() };
}

function postgresJs(url, options) {
  const sql = postgres(url, options);
  return { transaction: (work) => sql.begin(work), close: () => sql.end() };
}

export const connect = {
  "Drizzle on pg": (url) => drizzled(drizzleOnPg(url)),
  "Drizzle on postgres.js": (url) => drizzled(drizzleOnPostgresJs(postgres(url))),
  Kysely: (url) => kysely(url, []),
  "Kysely with plugins that change results": (url) =>
    kysely(url, [new CamelCasePlugin(), new ParseJSONResultsPlugin()]),
  "postgres.js": (url) => postgresJs(url, {}),
  "postgres.js with a transform": (url) => postgresJs(url, { transform: postgres.camel }),
  Prisma(url) {
    const prisma = new PrismaClient({ adapter: new PrismaPg({ connectionString: url }) });
    const patiently = { maxWait: 60_000, timeout: 60_000 };
    return { transaction: (work) => prisma.$transaction(work, patiently), close: () => prisma.$disconnect() };
  },
  async TypeORM(url) {
    const source = await new DataSource({ type: "postgres", url }).initialize();
    return { transaction: (work) => source.transaction(work), close: () => source.destroy() };
  },
  Knex(url) {
    const db = knex({ client: "pg", connection: url });
    return { transaction: (work) => db.transaction(work), close: () => db.destroy() };
  },
};
