import { setTimeout as sleep } from "node:timers/promises";
import type { Store } from "../uploads/context.js";
import { inBatches } from "./walk.js";

/**
 * The size of each orphan, by ID. An upload about to be committed also has bytes and no row, but it shows signs of
 * life, so each suspect is watched until it gets a row, goes, or has been still for five heartbeats.
 */
export async function findOrphans(store: Store, rowless: string[]): Promise<Map<string, number>> {
  const deadAfter = 5 * store.storage.heartbeat;
  const sizes = new Map<string, number>();
  let suspects = rowless;
  const deadline = performance.now() + deadAfter + store.storage.heartbeat;
  for (let lastLook = false; suspects.length > 0 && !lastLook; ) {
    lastLook = performance.now() > deadline;
    const young: string[] = [];
    for (const id of suspects) {
      const stored = await store.storage.stat(id);
      // A time in the future, as a clock that was set back leaves, is no sign of life either.
      if (stored && Math.abs(stored.idle) >= deadAfter) sizes.set(id, stored.size);
      else if (stored) young.push(id);
    }
    if (young.length > 0) await sleep(100);
    suspects = await withoutRow(store, young);
  }
  const confirmed = new Set(await withoutRow(store, [...sizes.keys()]));
  return new Map([...sizes].filter(([id]) => confirmed.has(id)));
}

/** A variant that was finished after its upload went is removed by its maker, so the suspects get a moment to go. */
export async function findStrayVariants(store: Store): Promise<string[]> {
  const suspects = new Set(await withoutRow(store, store.storage.variants.list()));
  if (suspects.size === 0) return [];
  await sleep(store.storage.heartbeat);
  return (await withoutRow(store, store.storage.variants.list())).filter((id) => suspects.has(id));
}

async function withoutRow({ catalog }: Store, ids: AsyncIterable<string> | string[]): Promise<string[]> {
  const rowless: string[] = [];
  for await (const batch of inBatches(ids)) {
    const known = new Set((await catalog.get(batch)).map(({ id }) => id));
    rowless.push(...batch.filter((id) => !known.has(id)));
  }
  return rowless;
}
