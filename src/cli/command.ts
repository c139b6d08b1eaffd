import { Command, InvalidArgumentError } from "commander";
import { type Flags, loadSettings } from "../config/load.js";
import type { ServerSettings } from "../config/settings.js";
import { parseDuration } from "../config/values.js";
import type { StoreInView } from "../maintenance/reading.js";
import { closeStore, openStore } from "../service/store.js";
import type { Store } from "../uploads/context.js";

export interface ReportFlags extends Flags {
  json?: boolean;
}

export function configuredCommand(name: string, description: string): Command {
  return new Command(name)
    .description(description)
    .option("--config <file>", "JSON settings (default: claimcheck.config.json, if there)");
}

export function storeCommand(name: string, description: string): Command {
  return configuredCommand(name, description).option("--data-dir <folder>", "where the store is (default: ./data)");
}

export function reportCommand(name: string, description: string): Command {
  return storeCommand(name, description).option("--json", "print JSON");
}

export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  claimcheck ${line}`).join("\n")}`;
}

export function toDuration(text: string): number {
  const duration = parseDuration(text);
  if (duration === undefined) throw new InvalidArgumentError("Give a duration with its unit, such as 90s, 2h or 7d.");
  return duration;
}

/**
 * Runs `work` on the store that is there, and creates none. If it only `reads`, a backup stays as it is. One that
 * `changes` uploads makes a backup a store of its own, as serving it does.
 */
export async function withStore(
  flags: Flags,
  use: "reads" | "writes" | "changes",
  work: (store: Store & Partial<StoreInView>, settings: ServerSettings) => Promise<void>,
): Promise<void> {
  const settings = loadSettings(flags, process.env);
  if (use === "reads" && !settings.databaseUrl) {
    // Loaded here, so that the other commands start without SQLite.
    const { readStore } = await import("../maintenance/reading.js");
    return readStore(settings, (store) => work(store, settings));
  }
  const store = await openStore(settings, { create: false, takesUploads: use === "changes", clock: Date.now });
  await work(store, settings).finally(() => closeStore(store));
}
