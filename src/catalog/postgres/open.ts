import { randomBytes, randomUUID } from "node:crypto";
import { ClaimcheckError } from "../../base/errors.js";
import { nextStep } from "../migrations.js";
import type { Database } from "./database.js";
import { formatOf, migrate } from "./migrate.js";
import { PostgresCatalog } from "./postgres-catalog.js";
import { store } from "./schema.js";

export type StoreRow = typeof store.$inferSelect;

/** Opens the catalog and migrates it. Without `create`, resolves to undefined if the database holds none. */
export async function openPostgresCatalog(url: string, create: boolean): Promise<PostgresCatalog | undefined> {
  const catalog = new PostgresCatalog(url);
  try {
    const fresh = create ? { secret: randomBytes(32).toString("base64url") } : undefined;
    const row = await findStore(url, catalog.database, fresh);
    if (row?.sourceId && !row.sourceVersion) {
      throw new ClaimcheckError(
        "UNAVAILABLE",
        "A transfer to the database at databaseUrl has not finished. Run claimcheck transfer again.",
      );
    }
    if (row) return catalog;
  } catch (error) {
    await catalog.close();
    throw error;
  }
  await catalog.close();
  return undefined;
}

/** The store that the database holds, migrated. Where it holds none, `fresh` becomes one, if given. */
export async function findStore(
  url: string,
  database: Database,
  fresh: { secret: string; sourceId?: string } | undefined,
): Promise<StoreRow | undefined> {
  const format = await database.read(formatOf);
  if (format.oldest === 0 && !fresh) return undefined;
  if (nextStep("postgres", format)) await migrate(url);
  return database.transaction({ lock: "store" }, async (db) => {
    const [found] = await db.select().from(store);
    if (found || !fresh) return found;
    const creating = db.insert(store).values({ id: randomUUID(), ...fresh });
    return (await creating.returning())[0];
  });
}
