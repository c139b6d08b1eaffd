import { systemCode } from "../../base/errors.js";
import type { Context } from "../context.js";
import { checkKey, checkOptionalKey } from "../input.js";
import { policyNamed } from "../policy.js";
import type { NewFile } from "../ports/catalog.js";
import { eachOf } from "./each.js";
import type { Intake } from "./intake.js";
import { checkNotes } from "./notes.js";
import { receive } from "./receive.js";

const filesAtOnce = 8;

/** A file that the application already has, and where it belongs. */
export interface ImportEntry {
  /** An entry whose key was ever imported is not imported again, even if its upload has since been deleted. */
  key: string;
  record: string;
  slot: string;
  filename: string;
  owner?: string | null | undefined;
  tenant?: string | null | undefined;
  createdAt?: Date | undefined;
  metadata?: unknown;
  /** Reads the file from its start. A chunk must not change afterwards. */
  open(): AsyncIterable<Buffer>;
}

/** `known` says that an earlier run or entry imported it. */
export type ImportOutcome = { id: string; known: boolean } | { error: Error };

/** Throws INVALID_INPUT, or returns what the entry's row will hold beside what its bytes tell. */
export function checkImportEntry(entry: Omit<ImportEntry, "open">): Partial<NewFile> {
  return {
    imported: { key: entry.key, record: checkKey("record", entry.record), slot: checkKey("slot", entry.slot) },
    owner: checkOptionalKey("owner", entry.owner) ?? null,
    tenant: checkOptionalKey("tenant", entry.tenant) ?? null,
    ...checkNotes(entry),
  };
}

/**
 * Stores a batch of files as claimed uploads, in order and in one commit. No quota or cap binds them. A file that cannot
 * be read or is refused costs only itself; if the store fails, this throws and none is stored.
 */
export async function importFiles(context: Context, entries: ImportEntry[]): Promise<ImportOutcome[]> {
  const known = await context.catalog.imported(entries.map(({ key }) => key));
  const outcomes = new Map<string, ImportOutcome>([...known].map(([key, id]) => [key, { id, known: true }]));
  const seen = new Set(known.keys());
  const fresh = entries.filter(({ key }) => !seen.has(key) && seen.add(key));
  const policy = policyNamed(context.policies, "default");
  const terms = { owner: null, policy, quotaKey: null, knownCount: fresh.length };

  const fill = async (intake: Intake): Promise<NewFile[]> => {
    const files = new Map<ImportEntry, NewFile>();
    await eachOf(fresh, filesAtOnce, async (entry) => {
      try {
        const file = await bringIn(intake, entry);
        files.set(entry, file);
        outcomes.set(entry.key, { id: file.id, known: false });
      } catch (error) {
        if (/^(UNAVAILABLE|STORAGE_FULL)$/.test(systemCode(error) ?? "")) throw error;
        outcomes.set(entry.key, { error: error as Error });
      }
    });
    return fresh.flatMap((entry) => files.get(entry) ?? []);
  };
  try {
    if (fresh.length > 0) await receive(context, terms, fill);
  } catch (error) {
    // Another import has taken one of these keys meanwhile, so the next attempt has fewer.
    if (systemCode(error) === "ALREADY_CLAIMED") return importFiles(context, entries);
    throw error;
  }
  return entries.map(({ key }) => {
    const outcome = outcomes.get(key) as ImportOutcome;
    if ("id" in outcome) outcomes.set(key, { id: outcome.id, known: true });
    return outcome;
  });
}

async function bringIn(intake: Intake, entry: ImportEntry): Promise<NewFile> {
  const given = checkImportEntry(entry);
  const streamed = await intake.add({ name: "file", filename: entry.filename, body: entry.open() }, undefined);
  return intake.admit(streamed, [], given);
}
