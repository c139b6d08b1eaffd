import type { Command } from "commander";
import { formatBytes } from "../base/units.js";
import { verifyStore } from "../maintenance/verify.js";
import { refusal } from "../service/store.js";
import { examples, type ReportFlags, reportCommand, withStore } from "./command.js";
import { count, printJson } from "./output.js";
import { printFindings, withRowProgress } from "./walk-output.js";

export function verifyCommand(): Command {
  return reportCommand("verify", "Check that every row has its bytes, and that all bytes have their row")
    .option("--deep", "also read every file and check its SHA-256")
    .option("--remove-orphans", "remove bytes that have no row; not after restoring an older catalog")
    .addHelpText("after", examples("verify", "verify --deep --json"))
    .action(verify);
}

function verify({
  deep = false,
  removeOrphans = false,
  ...flags
}: ReportFlags & { deep?: boolean; removeOrphans?: boolean }): Promise<void> {
  return withStore(flags, removeOrphans ? "writes" : "reads", async (store) => {
    const report = await withRowProgress("Verifying", store, (onProgress) =>
      verifyStore(store, { deep, removeOrphans, onProgress }),
    );
    if (report.problems.length > 0 && (await store.isStale?.())) {
      throw refusal("The store changed while a copy of its catalog was checked. Stop its server, and verify again.");
    }
    if (report.problems.length > 0) process.exitCode = 1;
    if (flags.json) return printJson(report);
    printFindings(report.problems);
    if (report.removedOrphans.length > 0) console.log(`Removed ${count(report.removedOrphans.length, "orphan")}.`);
    const checked = `${count(report.checked, "upload")} (${formatBytes(report.bytes)})`;
    console.log(
      `Checked the ${deep ? "digests" : "sizes"} of ${checked}: ${count(report.problems.length, "problem")}.`,
    );
  });
}
