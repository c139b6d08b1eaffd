import type { Command } from "commander";
import { formatBytes, formatDuration } from "../base/units.js";
import { checkOptionalKey } from "../uploads/input.js";
import type { Tally } from "../uploads/ports/catalog.js";
import { type ReportFlags, reportCommand, withStore } from "./command.js";
import { printHistory, readHistory } from "./history.js";
import { printJson, printTable, timestamp } from "./output.js";

export function statsCommand(): Command {
  return reportCommand("stats", "Show counts and bytes by status, and the janitor's last runs")
    .option("--tenant <key>", "only what this tenant has")
    .action(stats);
}

function stats(flags: ReportFlags & { tenant?: string }): Promise<void> {
  const tenant = checkOptionalKey("--tenant", flags.tenant);
  return withStore(flags, "reads", async (store) => {
    const { catalog } = store;
    if (tenant) return (flags.json ? printJson : printTallies)({ ...(await catalog.usage(tenant)) });
    const totals = await catalog.totals();
    const history = await readHistory(store);
    const runs = await catalog.recentRuns(5);
    if (flags.json) return printJson({ ...totals, ...history, lastJanitorRun: runs[0] ?? null, janitorRuns: runs });

    printTallies({ ...totals });
    printHistory(history);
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

function printTallies(tallies: Record<string, Tally>): void {
  const rows = Object.entries(tallies).map(([status, { count, bytes }]) => [
    status,
    count.toLocaleString("en-US"),
    formatBytes(bytes),
  ]);
  printTable(["STATUS", "UPLOADS", "SIZE"], rows, ["UPLOADS", "SIZE"]);
}
