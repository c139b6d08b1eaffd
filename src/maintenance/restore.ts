import { undoDeletions } from "../uploads/claims/restore.js";
import type { Sweeper } from "../uploads/context.js";
import type { Catalog } from "../uploads/ports/catalog.js";
import type { Restored } from "../uploads/ports/changes.js";
import { batchSize, inBatches } from "./walk.js";

/** Each of these that is given narrows what is restored. */
export interface Wholesale {
  ids: string[] | undefined;
  record: string | undefined;
  /** The instant of the earliest deletion to undo. */
  since: number;
  dryRun: boolean;
}

export interface RestoreReport extends Restored {
  /** Those that were named, and are neither restored now nor were claimed already. */
  notFoundIds: string[];
}

/** One transaction for each record, so it can be cut off and run again. */
export async function undoWholesale(store: Sweeper, { ids, record, since, dryRun }: Wholesale): Promise<RestoreReport> {
  const report: RestoreReport = { restoredIds: [], passedOverIds: [], notFoundIds: [] };
  const undo = async (record: string, ids?: string[]): Promise<string[]> => {
    const { restoredIds, passedOverIds } = await undoDeletions(store, { record, ids, since, dryRun });
    for (const id of restoredIds) report.restoredIds.push(id);
    for (const id of passedOverIds) report.passedOverIds.push(id);
    return restoredIds;
  };
  if (!ids) for (const each of record ? [record] : await recordsInTrash(store.catalog, since)) await undo(each);
  for await (const batch of inBatches(ids ?? [])) {
    const rows = await store.catalog.get(batch);
    const back = rows.filter(({ status }) => status === "CLAIMED").map(({ id }) => id);
    for (const each of new Set(record ? [record] : rows.flatMap((row) => row.record ?? []))) {
      back.push(...(await undo(each, batch)));
    }
    report.notFoundIds.push(...batch.filter((id) => !back.includes(id)));
  }
  return report;
}

async function recordsInTrash(catalog: Catalog, since: number): Promise<Set<string>> {
  const records = new Set<string>();
  for (let after: number | undefined = 0; after !== undefined; ) {
    const page = await catalog.list({ deleted: true, after, limit: batchSize });
    for (const { row } of page) if (row.record && Number(row.deletedAt) >= since) records.add(row.record);
    after = page.at(-1)?.position;
  }
  return records;
}
