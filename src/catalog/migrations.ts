import { ClaimcheckError } from "../base/errors.js";
import { migrations } from "../base/packaged.js";

/**
 * The statements that bring a database from format `applied` to this release's. A format is a count of migrations.
 * Drizzle's own migrator is not used, because it decides what to apply before it takes a lock.
 */
export function migrationsAfter(
  dialect: "sqlite" | "postgres",
  applied: number,
): { statements: string[]; format: number } {
  const format = migrations[dialect].length;
  if (applied > format) {
    const formats = `its format is ${applied}, and this release reads up to ${format}`;
    throw new ClaimcheckError("UNAVAILABLE", `The catalog is from a newer release of Claimcheck: ${formats}. Upgrade.`);
  }
  return { statements: migrations[dialect].slice(applied).flat(), format };
}
