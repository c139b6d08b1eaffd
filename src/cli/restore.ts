import type { Command } from "commander";
import { ClaimcheckError } from "../base/errors.js";
import { quote } from "../base/text.js";
import { undoWholesale } from "../maintenance/restore.js";
import { inBatches } from "../maintenance/walk.js";
import { createLogger } from "../observe/log.js";
import type { Store } from "../uploads/context.js";
import { checkOptionalKey } from "../uploads/input.js";
import { examples, type ReportFlags, reportCommand, toDuration, withStore } from "./command.js";
import { count, printJson, printTable } from "./output.js";

interface RestoreFlags extends ReportFlags {
  record?: string;
  since?: number;
  dryRun?: boolean;
}

export function restoreCommand(): Command {
  return reportCommand("restore", "Take deleted uploads out of the trash")
    .argument("[ids...]", "these uploads, even if their slots have been refilled")
    .option("--record <key>", "only this record's")
    .option("--since <duration>", "only those deleted within this time", toDuration)
    .option("--dry-run", "only show what would be restored")
    .addHelpText("after", examples("restore --since 2h --dry-run", "restore --record post:7", "list --deleted"))
    .action(restore);
}

async function restore(named: string[], { since: ago, dryRun = false, ...flags }: RestoreFlags): Promise<void> {
  const record = checkOptionalKey("--record", flags.record);
  if (named.length === 0 && record === undefined && ago === undefined) {
    throw new ClaimcheckError("INVALID_INPUT", "Say what to restore: give IDs, --record or --since.");
  }
  await withStore(flags, dryRun ? "reads" : "changes", async (store, { logLevel }) => {
    const since = ago === undefined ? 0 : (await store.catalog.now()) - ago;
    const ids = named.length > 0 ? [...new Set(named)] : undefined;
    const log = createLogger(logLevel, process.stderr);
    const report = await undoWholesale({ ...store, log }, { ids, record, since, dryRun });
    const { restoredIds, passedOverIds, notFoundIds } = report;
    if (notFoundIds.length > 0) process.exitCode = 1;
    if (flags.json) return printJson({ dryRun, ...report });

    const rows = [
      ...(await describe(store, restoredIds, dryRun ? "would restore" : "restored")),
      ...(await describe(store, passedOverIds, "passed over")),
    ];
    if (rows.length > 0) printTable(["ID", "RESULT", "RECORD", "SLOT", "NAME"], rows);
    console.log(`${dryRun ? "Would restore" : "Restored"} ${count(restoredIds.length, "upload")}.`);
    if (passedOverIds.length > 0) {
      const refilled = `${count(passedOverIds.length, "upload")} whose slot has been refilled`;
      console.log(`Passed over ${refilled}. To restore one all the same, give its ID.`);
    }
    for (const id of notFoundIds) console.error(`claimcheck: The trash has no matching upload ${quote(id)}.`);
  });
}

async function describe({ catalog }: Store, ids: string[], result: string): Promise<string[][]> {
  const cells: string[][] = [];
  for await (const batch of inBatches(ids)) {
    for (const row of await catalog.get(batch))
      cells.push([row.id, result, row.record ?? "-", row.slot ?? "-", row.filename]);
  }
  return cells;
}
