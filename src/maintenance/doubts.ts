import { markDoubted } from "../catalog/sqlite/snapshot.js";
import type { SqliteCatalog } from "../catalog/sqlite/sqlite-catalog.js";
import { refusal } from "../service/store.js";
import type { Sweeper } from "../uploads/context.js";
import type { MarkedRow } from "../uploads/ports/catalog.js";
import { rescue } from "../uploads/sweep/lost-and-found.js";

/**
 * A backup and a transfer take no unfinished or marked uploads. But one that is in doubt, and has its file, is on its
 * way to lost+found. So they put it there now, in their own copy of the catalog, and take it along.
 */
export async function rescueInCopy(copy: Sweeper & { catalog: SqliteCatalog }): Promise<void> {
  if ((await copy.catalog.history()).epoch === null) return;
  const whole: MarkedRow[] = [];
  for (const row of await markDoubted(copy.catalog)) if (await copy.storage.stat(row.id)) whole.push(row);
  if ((await rescue(copy, whole)) > 0) throw refusal("Some uploads that belong in lost+found could not be read.");
}
