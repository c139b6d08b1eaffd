import type { Command } from "commander";
import { formatBytes } from "../base/units.js";
import { type CleanupOptions, Janitor } from "../jobs/janitor.js";
import { createLogger } from "../observe/log.js";
import type { Tally } from "../uploads/ports/catalog.js";
import { examples, type ReportFlags, reportCommand, toDuration, withStore } from "./command.js";
import { printHistory, readHistory } from "./history.js";
import { count, printJson } from "./output.js";

export function cleanupCommand(): Command {
  return reportCommand(
    "cleanup",
    "Remove expired and deleted uploads now; never a claimed one, or the trash before its time",
  )
    .option("--dry-run", "only count what would be removed")
    .option("--older-than <duration>", "also remove pending uploads of this age, expired or not", toDuration)
    .addHelpText("after", examples("cleanup", "cleanup --older-than 2h --dry-run"))
    .action(cleanup);
}

function cleanup(flags: ReportFlags & CleanupOptions): Promise<void> {
  return withStore(flags, flags.dryRun ? "reads" : "changes", async (store, settings) => {
    const context = { ...store, log: createLogger("warn", process.stderr), meter: { swept() {} } };
    const result = await new Janitor(context, settings.janitorSchedule, Date.now).runOnce(flags);
    if (result.failed > 0) process.exitCode = 1;
    if (flags.json) return printJson(result);
    console.log(
      `${result.dryRun ? "Would remove" : "Removed"} ${count(result.removed, "upload")} (${formatBytes(result.bytes)}).`,
    );
    if (result.failed > 0) console.log(`${count(result.failed, "file")} would not go, and will be tried again.`);
    const { deleting, deleted, incomplete } = await store.catalog.totals();
    const left = result.dryRun ? 0 : deleting.count - result.failed;
    if (left > 0) console.log(`${count(left, "upload")} will go later: a backup or another sweep is at work.`);
    const printKept = (tally: Tally, noun: string, why: string): void => {
      const kept = `${count(tally.count, noun)} (${formatBytes(tally.bytes)})`;
      if (tally.count > 0) console.log(`${result.dryRun ? "Would keep" : "Kept"} ${kept}, which can still be ${why}.`);
    };
    printKept(incomplete, "unfinished upload", "resumed");
    printKept(deleted, "deleted upload", "restored");
    printHistory(await readHistory(store));
  });
}
