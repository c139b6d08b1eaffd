import { dirname } from "node:path";
import { ClaimcheckError } from "../../base/errors.js";
import { printable, quote } from "../../base/text.js";
import { loadSettings } from "../../config/load.js";
import { createLogger } from "../../observe/log.js";
import { createService } from "../../service/service.js";
import { importFiles } from "../../uploads/intake/import.js";
import { type ReportFlags, withStore } from "../command.js";
import { count } from "../output.js";
import { Progress } from "../progress.js";
import type { DateOrder } from "./dates.js";
import { toEntry } from "./entry.js";
import { readLines } from "./lines.js";
import { type ManifestRow, readManifest } from "./manifest.js";
import { dryRun, type Importer, importRows, type Outcome } from "./run.js";

interface ImportFlags extends ReportFlags {
  dryRun?: boolean;
  encoding?: string;
  dateOrder?: DateOrder;
}

const mostWarnings = 20;

export async function importManifest(manifest: string, flags: ImportFlags): Promise<void> {
  const settings = loadSettings(flags, process.env);
  // A manifest that cannot be read at all is refused before a store is made for it.
  for await (const _ of readManifest(manifest, { ...flags, onUnknown() {} })) break;
  if (flags.dryRun) {
    return withStore(flags, "reads", ({ catalog }) =>
      run(manifest, flags, dryRun(catalog, settings.maxFileSize)),
    ).catch((error: unknown) => {
      if (!(error instanceof ClaimcheckError && error.details.noStore)) throw error;
      return run(manifest, flags, dryRun(undefined, settings.maxFileSize));
    });
  }
  const service = await createService(settings, { log: createLogger("warn", process.stderr) });
  await run(manifest, flags, (entries) => importFiles(service, entries)).finally(() => service.close());
}

/** Standard output gets the rows alone, so that a program can read it. */
async function run(manifest: string, flags: ImportFlags, store: Importer): Promise<void> {
  const progress = new Progress(flags.dryRun ? "Checking" : "Importing");
  let lines = 0;
  if (process.stderr.isTTY) for await (const _ of readLines(manifest)) lines += 1;
  const ignored = new Set<string>();
  const onUnknown = (name: string): void => {
    if (ignored.has(name) || ignored.size === mostWarnings) return;
    ignored.add(name);
    progress.clear();
    console.error(`claimcheck: Ignoring the column ${quote(name)}.`);
  };
  const rows = readManifest(manifest, { ...flags, onUnknown });
  const tally = { imported: 0, known: 0, bad: 0 };
  try {
    for await (const batch of importRows(rows, (row) => toEntry(row, dirname(manifest), flags.dateOrder), store)) {
      progress.clear();
      for (const [row, outcome] of batch) {
        tally["error" in outcome ? "bad" : outcome.known ? "known" : "imported"] += 1;
        (flags.json ? printAsJson : printAsText)(row, outcome);
      }
      progress.update(batch.at(-1)?.[0].line ?? 0, lines);
    }
  } finally {
    progress.clear();
    const done = `${flags.dryRun ? "Would import" : "Imported"} ${count(tally.imported, "file")}`;
    console.error(`${done}; ${count(tally.known, "row")} imported before; ${count(tally.bad, "bad row")}.`);
  }
  if (tally.bad > 0) process.exitCode = 1;
}

function printAsText({ line, values }: ManifestRow, outcome: Outcome): void {
  if ("error" in outcome) console.error(`claimcheck: line ${line}: ${printable(outcome.error.message)}`);
  else console.log(`${outcome.id ?? "-"}\t${printable(String(values.path))}`);
}

function printAsJson({ line, values: { path = null, record, slot } }: ManifestRow, outcome: Outcome): void {
  const { error } = outcome as { error?: Error };
  const result = error
    ? { error: error.message, code: error instanceof ClaimcheckError ? error.code : "INVALID_INPUT" }
    : outcome;
  console.log(printable(JSON.stringify({ line, path, record, slot, ...result })));
}
