import type { Command } from "commander";
import { formatBytes, formatDuration } from "../base/units.js";
import type { Tally } from "../uploads/ports/catalog.js";
import { type ReportFlags, reportCommand, withStore } from "./command.js";
import { printJson, printTable, timestamp } from "./output.js";

export function statsCommand(): Command {
  return reportCommand("stats", "Show counts and bytes by status, and the janitor's last runs").action(stats);
}

function stats(flags: ReportFlags): Promise<void> {
  return withStore(flags, "reads", async ({ catalog }) => {
    const totals = await catalog.totals();
    const runs = await catalog.recentRuns(5);
    if (flags.json) return printJson({ ...totals, lastJanitorRun: runs[0] ?? null, janitorRuns: runs });

    const tallies = Object.entries<Tally>({ ...totals });
    const rows = tallies.map(([status, { count, bytes }]) => [
      status,
      count.toLocaleString("en-US"),
      formatBytes(bytes),
    ]);
    printTable(["STATUS", "UPLOADS", "SIZE"], rows, ["UPLOADS", "SIZE"]);
    console.log();
    if (runs.length === 0) return console.log("The janitor has not run yet.");
    printTable(
      ["JANITOR RUN", "TOOK", "REMOVED", "SIZE", "FAILED", "ERROR"],
      runs.map(({ startedAt, finishedAt, removed, bytes, failed, error }) => [
        timestamp(startedAt),
        formatDuration(finishedAt.getTime() - startedAt.getTime()),
        removed.toLocaleString("en-US"),
        formatBytes(bytes),
        String(failed),
        error ?? "-",
      ]),
      ["TOOK", "REMOVED", "SIZE", "FAILED"],
    );
  });
}
