import { ClaimcheckError } from "../base/errors.js";
import { migrations } from "../base/packaged.js";

type Dialect = keyof typeof migrations;

/** Every migration since this release only adds. One that does more must move this up to its own release. */
export const oldestRelease = { version: "1.1.0", format: 4 };

/** What a catalog says of itself. A release's format is the number of migrations that it has. */
export interface CatalogFormat {
  /** The oldest format that can serve the catalog, kept where every release looks for it. 0 if there is no catalog. */
  oldest: number;
  /** The one row of the table `upgrades`, which releases up to 1.1.0 did not keep. */
  upgrade: Upgrade | undefined;
}

export interface Upgrade {
  /** How many statements have been applied, counted through all migrations. */
  statements: number;
  /** The first release with the format `oldest`. */
  release: string;
}

/** What to commit next, and what the catalog says of itself in that commit. */
export interface Step {
  statements: string[];
  /** Whether nodes of an earlier release may be serving meanwhile. */
  isLive: boolean;
  oldest: number;
  upgrade: Upgrade;
}

export interface Migrated {
  /** Whether anything was missing. */
  migrated: boolean;
  /** The oldest release that can serve the catalog now. */
  oldestRelease: string;
}

export function toMigrated(migrated: boolean, { upgrade }: CatalogFormat): Migrated {
  return { migrated, oldestRelease: upgrade?.release ?? oldestRelease.version };
}

export function canServe(dialect: Dialect, oldest: number): boolean {
  return oldest <= migrations[dialect].length;
}

/** Returns the format that it is given, unless the catalog has left this release behind. */
export function servable(dialect: Dialect, format: CatalogFormat): CatalogFormat {
  const { oldest, upgrade } = format;
  if (canServe(dialect, oldest)) return format;
  const formats = `it needs format ${oldest}, and this release has ${migrations[dialect].length}`;
  const remedy = upgrade ? `Upgrade to ${upgrade.release} or later` : "Upgrade";
  throw new ClaimcheckError("UNAVAILABLE", `The catalog is from a newer release of Claimcheck: ${formats}. ${remedy}.`);
}

/**
 * The next step toward this release's format, if any is left. Beside running nodes a step is one statement, so that it
 * holds one lock, and briefly. Otherwise it is all that is missing. Drizzle's own migrator is not used, because it
 * decides what to apply before it takes a lock.
 */
export function nextStep(dialect: Dialect, { oldest, upgrade }: CatalogFormat): Step | undefined {
  const statementsUpTo = (format: number): number => migrations[dialect].slice(0, format).flat().length;
  const applied = upgrade?.statements ?? statementsUpTo(oldest);
  const isLive = applied >= statementsUpTo(oldestRelease.format);
  const statements = migrations[dialect].flat().slice(applied, isLive ? applied + 1 : undefined);
  if (statements.length === 0) return undefined;
  const after = { statements: applied + statements.length, release: oldestRelease.version };
  return { statements, isLive, oldest: oldestRelease.format, upgrade: after };
}
