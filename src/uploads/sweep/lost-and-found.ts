import type { Store, Sweeper } from "../context.js";
import type { FileFacts, MarkedRow } from "../ports/catalog.js";
import { detectIn, digestIn } from "../stored-file.js";
import { lostAndFound } from "../upload.js";

/** Claims marked rows for lost+found, and returns how many could not be. Those stay marked for the next sweep. */
export async function rescue(sweeper: Sweeper, rows: MarkedRow[]): Promise<number> {
  const ids: string[] = [];
  let failed = 0;
  for (const { id, filename, sha256 } of rows) {
    try {
      // An upload that the catalog knows as unfinished has no type or digest yet.
      const facts = sha256 === "" ? await factsOf(sweeper, id, filename) : undefined;
      if (await sweeper.catalog.rescue(id, facts)) ids.push(id);
    } catch (err) {
      sweeper.log.warn({ id, err }, "could not move an upload to lost+found");
      failed += 1;
    }
  }
  if (ids.length > 0) sweeper.log.warn({ ids }, "moved uploads to lost+found");
  return failed;
}

/**
 * Gives a file that has no row one in lost+found, under the same ID. False if it has one by now, or has gone. The
 * caller must know that no request is still about to commit it.
 */
export async function adoptOrphan(store: Store, id: string): Promise<boolean> {
  if (!(await store.storage.stat(id))) return false;
  const unknown = { formField: "file", filename: id, fields: [], owner: null, policy: "default" };
  const imported = { record: lostAndFound, slot: "default" };
  const result = await store.catalog.insert([{ id, ...unknown, ...(await factsOf(store, id, "")), imported }], 0);
  if (result.committed) return true;
  if ((await store.catalog.get([id])).length > 0) return false;
  throw result.error;
}

async function factsOf({ storage }: Store, id: string, filename: string): Promise<FileFacts> {
  const size = (await storage.stat(id))?.size ?? 0;
  const { contentType, traits } = await detectIn(storage, { id, filename, size });
  return { contentType, size, sha256: await digestIn(storage, id), ...traits };
}
