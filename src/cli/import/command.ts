import { type Command, Option } from "commander";
import { examples, reportCommand } from "../command.js";

/** The work is loaded on demand, so that the other commands start without it. */
export function importCommand(): Command {
  return reportCommand("import", "Bring existing files in, claimed; a second run imports only what is new")
    .argument("<manifest>", "CSV or JSON Lines with path, record, slot, filename, owner, tenant, createdAt, metadata")
    .option("--dry-run", "only check the rows, and that their files are there")
    .option("--encoding <name>", "of a manifest that is not Unicode, such as windows-1252")
    .addOption(new Option("--date-order <order>", "how to read a date such as 03/04/2019").choices(["dmy", "mdy"]))
    .addHelpText("after", examples("import uploads/manifest.csv --dry-run", "import files.jsonl --json > ids.jsonl"))
    .action(async (manifest, flags) => (await import("./main.js")).importManifest(manifest, flags));
}
