import { type Command, Option } from "commander";
import { formatBytes } from "../base/units.js";
import { type VerifyOptions, verifyStore } from "../maintenance/verify.js";
import { createLogger } from "../observe/log.js";
import { refusal } from "../service/store.js";
import { examples, type ReportFlags, reportCommand, withStore } from "./command.js";
import { printHistory, readHistory } from "./history.js";
import { count, printJson } from "./output.js";
import { printFindings, withRowProgress } from "./walk-output.js";

export function verifyCommand(): Command {
  return reportCommand("verify", "Check that every row has its bytes, and that all bytes have their row")
    .option("--deep", "also read every file and check its SHA-256")
    .addOption(
      new Option("--adopt-orphans", "give bytes that have no row one in lost+found").conflicts("removeOrphans"),
    )
    .option("--remove-orphans", "remove bytes that have no row, unless the catalog has ever been restored")
    .addHelpText("after", examples("verify", "verify --deep --json"))
    .action(verify);
}

function verify(flags: ReportFlags & VerifyOptions): Promise<void> {
  const { deep, adoptOrphans, removeOrphans } = flags;
  return withStore(flags, adoptOrphans ? "changes" : removeOrphans ? "writes" : "reads", async (store) => {
    const log = createLogger("warn", process.stderr);
    const report = await withRowProgress("Verifying", store, (onProgress) =>
      verifyStore({ ...store, log }, { deep, adoptOrphans, removeOrphans, onProgress }),
    );
    if (report.problems.length > 0 && (await store.isStale?.())) {
      throw refusal("The store changed while a copy of its catalog was checked. Stop its server, and verify again.");
    }
    if (report.problems.length > 0) process.exitCode = 1;
    const history = await readHistory(store);
    if (flags.json) return printJson({ ...report, ...history });
    printFindings(report.problems);
    if (report.removedOrphans.length > 0) console.log(`Removed ${count(report.removedOrphans.length, "orphan")}.`);
    if (report.adoptedOrphans.length > 0) console.log(`Adopted ${count(report.adoptedOrphans.length, "orphan")}.`);
    printHistory(history);
    const checked = `${count(report.checked, "upload")} (${formatBytes(report.bytes)})`;
    console.log(
      `Checked the ${deep ? "digests" : "sizes"} of ${checked}: ${count(report.problems.length, "problem")}.`,
    );
  });
}
