import { type Command, InvalidArgumentError } from "commander";
import { ClaimcheckError } from "../base/errors.js";
import { printable } from "../base/text.js";
import { formatBytes } from "../base/units.js";
import { loadSettings } from "../config/load.js";
import type { Settings } from "../config/settings.js";
import { createLogger } from "../observe/log.js";
import { examples, type ReportFlags, reportCommand, withStore } from "./command.js";
import { count, printJson } from "./output.js";
import { printFindings, printUnfinished, withRowProgress } from "./walk-output.js";

export function backupCommand(): Command {
  return reportCommand("backup", "Copy the store to a folder, even while it is served; a second run copies what is new")
    .argument("<folder>", "a new or empty folder, or an earlier backup of this store", toFolder)
    .addHelpText("after", examples("backup /mnt/backups/claimcheck", "serve --data-dir /mnt/backups/claimcheck"))
    .action(backup);
}

/** An unset shell variable must not turn into the current folder. */
function toFolder(text: string): string {
  if (text === "") throw new InvalidArgumentError("Give the path of a folder.");
  return text;
}

async function backup(folder: string, flags: ReportFlags): Promise<void> {
  assertLocal(loadSettings(flags, process.env));
  // Loaded here, so that the other commands start without SQLite.
  const { backUp } = await import("../maintenance/backup.js");
  await withStore(flags, "writes", async (store, { dataDir }) => {
    const report = await withRowProgress("Backing up", store, (onProgress) =>
      backUp({ ...store, log: createLogger("warn", process.stderr) }, { dataDir, folder, onProgress }),
    );
    const { uploads, copied, bytes, pruned, problems } = report;
    if (problems.length > 0) process.exitCode = 1;
    if (flags.json) return printJson(report);
    printFindings(problems);
    const work = `copied ${count(copied, "file")} (${formatBytes(bytes)}), pruned ${count(pruned, "file")}`;
    console.log(`Backed up ${count(uploads - problems.length, "upload")} to ${printable(report.folder)}: ${work}.`);
    const present = uploads - copied - problems.length;
    if (present > 0) {
      const how = "To check the content, run verify --deep with the backup as --data-dir.";
      console.log(`Checked only the size of ${count(present, "file")} that the backup already had. ${how}`);
    }
    printUnfinished(await store.catalog.totals());
    if (problems.length === 0) return;
    console.log(`The backup lacks ${count(problems.length, "file")} damaged in the store, so nothing was pruned.`);
  });
}

function assertLocal({ databaseUrl, s3 }: Settings): void {
  if (!databaseUrl && !s3) return;
  const rows = databaseUrl ? "pg_dump" : "the .backup command of sqlite3";
  const bytes = s3 ? "the bucket's versioning or replication" : "a copy of the storage folder";
  throw new ClaimcheckError(
    "INVALID_INPUT",
    `backup copies a store on SQLite and disk, but ${databaseUrl ? "databaseUrl" : "s3"} is set.\n` +
      `Use ${rows} for the catalog, and then ${bytes} for the bytes.`,
  );
}
