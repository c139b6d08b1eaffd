import type { Sweeper } from "../context.js";

const batchSize = 25;

/**
 * Removes the bytes that a process published and died before committing, and yields how many would not go after each
 * batch. The evidence is the reservation that names them, which the commit would have ended. That a row is missing is
 * no evidence, so a lost or restored catalog cannot make this empty the store.
 */
export async function* removeUnacknowledged(store: Sweeper, idleFor: number): AsyncGenerator<number> {
  for (let after = ""; ; ) {
    const reservations = await store.catalog.abandoned(idleFor, after, batchSize);
    if (reservations.length === 0) return;
    const settled: string[] = [];
    let failed = 0;
    for (const { id, uploadIds } of reservations) {
      after = id;
      try {
        if (await removeRowless(store, uploadIds, idleFor)) settled.push(id);
      } catch (err) {
        store.log.warn({ err }, "could not remove a file that was never acknowledged");
        failed += 1;
      }
    }
    await store.catalog.release(settled);
    yield failed;
  }
}

/** False if a file still shows signs of life, as after a jump of the clock. */
async function removeRowless(store: Sweeper, ids: string[], idleFor: number): Promise<boolean> {
  const { catalog, storage, log } = store;
  const committed = new Set((await catalog.get(ids)).map(({ id }) => id));
  const rowless = ids.filter((id) => !committed.has(id));
  const dead: string[] = [];
  for (const id of rowless) {
    const stored = await storage.stat(id);
    if (stored && Math.abs(stored.idle) < idleFor) return false;
    // A frozen process could still wake up and commit this ID. Once it is buried, that upload fails instead.
    if (stored && (await catalog.bury(id))) dead.push(id);
  }
  const [failure] = [
    ...(await storage.remove(dead)).values(),
    ...(await storage.variants.remove(rowless)).values(),
    // By name, because some S3 servers cannot list unfinished uploads in any other way.
    ...(await storage.clearIncoming(idleFor, rowless)).failures,
  ];
  if (failure) throw failure;
  if (dead.length > 0) log.info({ ids: dead }, "removed files that were never acknowledged");
  return true;
}
