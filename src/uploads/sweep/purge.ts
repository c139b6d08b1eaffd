import { isMeasured } from "../../content-type/traits.js";
import type { Sweeper } from "../context.js";
import type { MarkedRow, Purged, PurgeTarget } from "../ports/catalog.js";
import type { Storage } from "../ports/storage.js";
import { noticeRestore } from "./history.js";
import { rescue } from "./lost-and-found.js";

/**
 * Removes the bytes of marked rows, then the rows whose bytes went. Nothing else removes an upload, so this is where
 * one that is in doubt, and whose bytes are there, turns off to lost+found.
 */
export async function purge(sweeper: Sweeper, target: PurgeTarget): Promise<{ rows: Purged[]; failed: number }> {
  const { catalog, storage, log } = sweeper;
  // A sweep has looked for itself.
  if ("ids" in target) await noticeRestore(sweeper);
  const spared = new Set<MarkedRow>();
  let failed = 0;
  const rows = await catalog.purge(target, async (marked) => {
    for (const row of marked) if (row.inDoubt && (await storage.stat(row.id))) spared.add(row);
    const doomed = marked.filter((row) => !spared.has(row));
    const failures = await removeBytes(storage, doomed);
    for (const [id, err] of failures) log.warn({ id, err }, "could not remove a file");
    failed = failures.size;
    return doomed.map(({ id }) => id).filter((id) => !failures.has(id));
  });
  failed += await rescue(sweeper, [...spared]);
  return { rows, failed };
}

/** The pieces of an unfinished upload go first, so that a late request cannot publish them after the file has gone. */
async function removeBytes(storage: Storage, rows: MarkedRow[]): Promise<Map<string, Error>> {
  const idsOf = (test: (row: MarkedRow) => boolean): string[] => rows.filter(test).map(({ id }) => id);
  return new Map([
    ...(await storage.resumables.remove(idsOf(({ sha256 }) => sha256 === ""))),
    ...(await storage.remove(idsOf(() => true))),
    ...(await storage.variants.remove(idsOf(({ contentType }) => isMeasured(contentType)))),
  ]);
}
