import type { Command } from "commander";
import { ClaimcheckError } from "../base/errors.js";
import { formatBytes } from "../base/units.js";
import { loadSettings } from "../config/load.js";
import type { TransferReport } from "../maintenance/transfer.js";
import { createLogger } from "../observe/log.js";
import { closeStore } from "../service/store.js";
import { examples, type ReportFlags, reportCommand } from "./command.js";
import { count, printJson } from "./output.js";
import { printFindings, printUnfinished, withRowProgress } from "./walk-output.js";

const nextSteps: Record<TransferReport["outcome"], string> = {
  finished: "The transfer is finished. Start the nodes with these settings, and do not serve the data folder again.",
  "source-in-use": "Not finished: the store is in use. Stop its server, then run transfer again to copy what is left.",
  "source-damaged":
    "Not finished: these uploads are damaged. Restore their files and run transfer again, or add --skip-damaged.",
};

export function transferCommand(): Command {
  return reportCommand("transfer", "Copy the store in the data folder to the configured PostgreSQL and S3")
    .option("--skip-damaged", "finish without the uploads whose bytes are missing or wrong")
    .addHelpText("after", "\nRun it again to resume. It can start beside the server, but finishes only without one.")
    .addHelpText("after", examples("transfer --config cluster.json --data-dir /var/lib/claimcheck"))
    .action(transfer);
}

async function transfer({ skipDamaged = false, ...flags }: ReportFlags & { skipDamaged?: boolean }): Promise<void> {
  const { dataDir, databaseUrl, s3 } = loadSettings(flags, process.env);
  if (!databaseUrl || !s3) {
    const missing = [!databaseUrl && "databaseUrl", !s3 && "s3"].filter(Boolean).join(" and ");
    throw new ClaimcheckError("INVALID_INPUT", `A transfer needs a target: set ${missing}.`);
  }
  // Loaded here, so that the other commands start without the drivers.
  const { openSource } = await import("../maintenance/transfer-source.js");
  const { transferStore } = await import("../maintenance/transfer.js");

  const source = await openSource(dataDir, createLogger("warn", process.stderr));
  const totals = await source.catalog.totals();
  const report = await withRowProgress("Transferring", source, (onProgress) =>
    transferStore(source, { dataDir, databaseUrl, s3 }, { skipDamaged, onProgress }),
  ).finally(() => closeStore(source));
  if (report.outcome !== "finished") process.exitCode = 1;
  if (flags.json) return printJson(report);
  printFindings(report.problems);
  const copied = `${report.copied.toLocaleString("en-US")} of ${count(report.uploads, "upload")}`;
  console.log(`Copied the bytes of ${copied} (${formatBytes(report.bytes)}) in this run.`);
  if (skipDamaged && report.problems.length > 0) console.log(`Left out ${count(report.problems.length, "upload")}.`);
  printUnfinished(totals);
  console.log(nextSteps[report.outcome]);
}
