import type { Catalog } from "../uploads/ports/catalog.js";
import type { UploadRow } from "../uploads/upload.js";

const batchSize = 500;
const workers = 8;

/** Visits every row that must have bytes, a few at a time. */
export async function eachRow(catalog: Catalog, visit: (row: UploadRow) => Promise<void>): Promise<void> {
  for (let page = await catalog.scan(0, batchSize); page.length > 0; ) {
    await eachOf(page, ({ row }) => visit(row));
    page = await catalog.scan(page.at(-1)?.position ?? 0, batchSize);
  }
}

/** Visits the items a few at a time. After a failure it starts no more, and throws once the others have ended. */
async function eachOf<Item>(items: Item[], visit: (item: Item) => Promise<void>): Promise<void> {
  const queue = [...items];
  const failures: unknown[] = [];
  const work = async (): Promise<void> => {
    for (let item = queue.shift(); item !== undefined && failures.length === 0; item = queue.shift()) {
      await visit(item).catch((error: unknown) => failures.push(error));
    }
  };
  await Promise.all(Array.from({ length: workers }, work));
  if (failures.length > 0) throw failures[0];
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
