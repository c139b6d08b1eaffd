import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { Command } from "commander";
import type { Migrated } from "../catalog/migrations.js";
import { loadSettings } from "../config/load.js";
import { admitIfBackup } from "../service/backup-marker.js";
import { catalogPathIn, type StoreLocation } from "../service/store.js";
import { assertWritable } from "../storage/disk/writable.js";
import { examples, type ReportFlags, reportCommand } from "./command.js";
import { printJson } from "./output.js";

export function migrateCommand(): Command {
  return reportCommand("migrate", "Bring the catalog to this release's format, beside any running nodes")
    .addHelpText("after", examples("migrate", "migrate --data-dir /var/lib/claimcheck --json"))
    .action(migrate);
}

async function migrate(flags: ReportFlags): Promise<void> {
  const settings = loadSettings(flags, process.env);
  const result = await migrateCatalog(settings);
  if (flags.json) return printJson(result ?? { migrated: false, oldestRelease: null });
  if (!result) return console.log(`There is no catalog in ${resolve(settings.dataDir)} yet, so nothing was migrated.`);
  const outcome = result.migrated ? "Migrated the catalog" : "The catalog is up to date";
  console.log(`${outcome}. Releases from ${result.oldestRelease} on can serve it.`);
}

/** Storage is left alone and no store is made, so a job without the nodes' storage cannot pair the catalog with its own. */
async function migrateCatalog({ databaseUrl, dataDir }: StoreLocation): Promise<Migrated | undefined> {
  if (databaseUrl) return (await import("../catalog/postgres/migrate.js")).migrate(databaseUrl);
  const path = catalogPathIn(resolve(dataDir));
  await admitIfBackup(path);
  if (!existsSync(path)) return undefined;
  await assertWritable(resolve(dataDir), path);
  return (await import("../catalog/sqlite/open.js")).migrateSqliteCatalog(path);
}
