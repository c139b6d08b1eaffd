import { Command } from "commander";
import { type Flags, loadSettings } from "../config/load.js";
import type { ServerSettings } from "../config/settings.js";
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

/** Runs `work` on the store that is there. Only `serve` creates one. If it only `reads`, a backup stays as it is. */
export async function withStore(
  flags: Flags,
  use: "reads" | "writes",
  work: (store: Store & Partial<StoreInView>, settings: ServerSettings) => Promise<void>,
): Promise<void> {
  const settings = loadSettings(flags, process.env);
  if (use === "reads" && !settings.databaseUrl) {
    // Loaded here, so that the other commands start without SQLite.
    const { readStore } = await import("../maintenance/reading.js");
    return readStore(settings, (store) => work(store, settings));
  }
  const store = await openStore(settings, { create: false, clock: Date.now });
  await work(store, settings).finally(() => closeStore(store));
}
