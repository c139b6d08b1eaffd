import { eachOf } from "../uploads/intake/each.js";
import type { Catalog } from "../uploads/ports/catalog.js";
import type { UploadRow } from "../uploads/upload.js";

export const batchSize = 500;
export const workers = 8;

/** Visits every row that must have bytes, a few at a time. */
export async function eachRow(catalog: Catalog, visit: (row: UploadRow) => Promise<void>): Promise<void> {
  for (let page = await catalog.scan(0, batchSize); page.length > 0; ) {
    await eachOf(page, workers, ({ row }) => visit(row));
    page = await catalog.scan(page.at(-1)?.position ?? 0, batchSize);
  }
}

export async function* inBatches<Item>(items: AsyncIterable<Item> | Item[]): AsyncGenerator<Item[]> {
  let batch: Item[] = [];
  for await (const item of items) {
    if (batch.push(item) < batchSize) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

/** Those of the IDs that need no bytes, because their row is marked or gone. */
export async function notNeeded(catalog: Catalog, ids: string[]): Promise<string[]> {
  const needed = new Set((await catalog.get(ids)).filter(({ marked }) => !marked).map(({ id }) => id));
  return ids.filter((id) => !needed.has(id));
}
