import { type Command, InvalidArgumentError } from "commander";
import { formatBytes } from "../base/units.js";
import { parseDuration } from "../config/values.js";
import { type CleanupOptions, Janitor } from "../jobs/janitor.js";
import { createLogger } from "../observe/log.js";
import { examples, type ReportFlags, reportCommand, withStore } from "./command.js";
import { count, printJson } from "./output.js";

export function cleanupCommand(): Command {
  return reportCommand("cleanup", "Remove expired and deleted uploads now; never a claimed one")
    .option("--dry-run", "only count what would be removed")
    .option("--older-than <duration>", "also remove pending uploads of this age, expired or not", toDuration)
    .addHelpText("after", examples("cleanup", "cleanup --older-than 2h --dry-run"))
    .action(cleanup);
}

function toDuration(text: string): number {
  const duration = parseDuration(text);
  if (duration === undefined) throw new InvalidArgumentError("Give a duration with its unit, such as 90s, 2h or 7d.");
  return duration;
}

function cleanup(flags: ReportFlags & CleanupOptions): Promise<void> {
  return withStore(flags, flags.dryRun ? "reads" : "writes", async (store, settings) => {
    const context = { ...store, log: createLogger("warn", process.stderr), meter: { swept() {} } };
    const result = await new Janitor(context, settings.janitorSchedule, Date.now).runOnce(flags);
    if (result.failed > 0) process.exitCode = 1;
    if (flags.json) return printJson(result);
    console.log(
      `${result.dryRun ? "Would remove" : "Removed"} ${count(result.removed, "upload")} (${formatBytes(result.bytes)}).`,
    );
    if (result.failed > 0) console.log(`${count(result.failed, "file")} would not go, and will be tried again.`);
    const { deleting, incomplete } = await store.catalog.totals();
    const left = result.dryRun ? 0 : deleting.count - result.failed;
    if (left > 0) console.log(`${count(left, "upload")} will go later: a backup or another sweep is at work.`);
    if (incomplete.count === 0) return;
    const unfinished = `${count(incomplete.count, "unfinished upload")} (${formatBytes(incomplete.bytes)})`;
    console.log(`${result.dryRun ? "Would keep" : "Kept"} ${unfinished}, which can still be resumed.`);
  });
}
