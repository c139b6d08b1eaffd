import type { Logger, Store } from "../context.js";

const batchSize = 250;

/**
 * Removes pieces that no unfinished upload needs, as a writer leaves them that wakes after its upload has ended. A row
 * is committed before its first piece is written, so no live piece lacks one. Yields how many would not go.
 */
export async function* clearStrayPieces({ catalog, storage, log }: Store & { log: Logger }): AsyncGenerator<number> {
  const ids: string[] = [];
  for await (const id of storage.resumables.list()) ids.push(id);
  for (let start = 0; start < ids.length; start += batchSize) {
    const batch = ids.slice(start, start + batchSize);
    // A row without a digest is still arriving, or is the purge's to deal with.
    const needed = new Set((await catalog.get(batch)).filter(({ sha256 }) => sha256 === "").map(({ id }) => id));
    const failures = await storage.resumables.remove(batch.filter((id) => !needed.has(id)));
    for (const [id, err] of failures) log.warn({ id, err }, "could not remove the pieces of an upload");
    yield failures.size;
  }
}
