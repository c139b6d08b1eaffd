import { ClaimcheckError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import type { Store } from "../context.js";
import { checkIds, checkKey, checkKeys, invalidInput } from "../input.js";
import type { Selected } from "../ports/changes.js";
import type { LiveRow } from "../upload.js";
import { allWithTraits } from "./traits.js";

/** Some or all of a record's uploads. Every key must match, and one that is null, undefined or unknown is refused. */
export type UploadSelection =
  | { record: string; slot?: string; ids: readonly string[]; all?: never }
  | { record: string; slot?: string; all: true; ids?: never };

/** It fails closed: no mistake in a selection can make it take more than was meant. */
export function checkSelection(selection: unknown): Selected {
  const given = checkKeys("selection", selection, ["record", "slot", "ids", "all"]);
  if ("ids" in given === "all" in given) throw invalidInput("selection", "must have either ids, or all: true");
  if ("all" in given && given.all !== true) throw invalidInput("all", "must be true");
  return {
    record: checkKey("record", given.record),
    ...("slot" in given && { slot: checkKey("slot", given.slot) }),
    ...("ids" in given && { ids: checkIds(given.ids) }),
  };
}

/** The claimed uploads of a selection, in order. Throws if they are more than `most`, or a named one is not among them. */
export async function selectRows(store: Store, selection: unknown, most: number): Promise<LiveRow[]> {
  const selected = checkSelection(selection);
  const rows = selected.ids
    ? await namedRows(store, selected, selected.ids)
    : (await store.catalog.list({ record: selected.record, slot: selected.slot, limit: most + 1 })).map(
        ({ row }) => row,
      );
  if (rows.length > most) throw invalidInput("selection", `holds more than ${most} uploads. Name some of them by ID`);
  return allWithTraits(store, rows);
}

async function namedRows({ catalog }: Store, { record, slot }: Selected, ids: string[]): Promise<LiveRow[]> {
  const byId = new Map((await catalog.get(ids)).map((row) => [row.id, row]));
  return ids.map((id) => {
    const row = byId.get(id);
    if (row?.status === "CLAIMED" && row.record === record && row.slot === (slot ?? row.slot)) return row as LiveRow;
    throw new ClaimcheckError("NOT_FOUND", `Upload ${quote(id)} was not found in the selection.`, { id });
  });
}
