import { fileURLToPath } from "node:url";
import { readMigrationFiles } from "drizzle-orm/migrator";
import { ClaimcheckError } from "../base/errors.js";

/**
 * The statements that bring a database from format `applied` to this release's. A format is a count of migrations.
 * Drizzle's own migrator is not used, because it decides what to apply before it takes a lock.
 */
export function migrationsAfter(
  dialect: "sqlite" | "postgres",
  applied: number,
): { statements: string[]; format: number } {
  const migrationsFolder = fileURLToPath(new URL(`../../migrations/${dialect}`, import.meta.url));
  const migrations = readMigrationFiles({ migrationsFolder });
  if (applied > migrations.length) {
    const formats = `its format is ${applied}, and this release reads up to ${migrations.length}`;
    throw new ClaimcheckError("UNAVAILABLE", `The catalog is from a newer release of Claimcheck: ${formats}. Upgrade.`);
  }
  return { statements: migrations.slice(applied).flatMap(({ sql }) => sql), format: migrations.length };
}
