import { setTimeout as sleep } from "node:timers/promises";
import type { Store, Sweeper } from "../uploads/context.js";
import { eachOf } from "../uploads/intake/each.js";
import { hasGoneBack } from "../uploads/sweep/history.js";
import { adoptOrphan } from "../uploads/sweep/lost-and-found.js";
import { purge } from "../uploads/sweep/purge.js";
import { lostAndFound } from "../uploads/upload.js";
import type { Finding } from "./findings.js";
import { inBatches, workers } from "./walk.js";

export interface OrphanOptions {
  adoptOrphans?: boolean | undefined;
  removeOrphans?: boolean | undefined;
}

/** The files in storage that are no upload's. */
export interface Suspects {
  rowless: string[];
  /** A restored catalog holds these as unfinished. */
  finishedSince: string[];
}

export interface OrphanReport {
  problems: Finding[];
  adoptedOrphans: string[];
  removedOrphans: string[];
}

/**
 * Reports, adopts or removes the files and variants that no row names. A catalog that has ever gone back in time has
 * forgotten files that were acknowledged, so its word removes none. Variants can be made again, and may always go.
 */
export async function settleOrphans(
  store: Sweeper,
  { rowless, finishedSince }: Suspects,
  options: OrphanOptions,
): Promise<OrphanReport> {
  const report: OrphanReport = { problems: [], adoptedOrphans: [], removedOrphans: [] };
  const strays = await findStrayVariants(store);
  const sizes = await findOrphans(store, rowless);
  const isRestored = (await hasGoneBack(store)) || (await store.catalog.history()).epoch !== null;
  await eachOf([...new Set([...strays, ...sizes.keys()])], workers, async (id) => {
    const isFile = sizes.has(id);
    const found = isFile ? `${sizes.get(id)} bytes that no row names` : "image variants that no row names";
    const leave = (why = ""): unknown => report.problems.push({ id, problem: "orphan", detail: found + why });
    const adopts = isFile && options.adoptOrphans;
    try {
      if (adopts) {
        if (await adoptOrphan(store, id)) report.adoptedOrphans.push(id);
      } else if (isFile && isRestored) {
        leave(", and a restored catalog may have forgotten them: run --adopt-orphans");
      } else if (options.removeOrphans || options.adoptOrphans) {
        if (await remove(store, id, isFile)) report.removedOrphans.push(id);
      } else leave();
    } catch (error) {
      leave(`, and they ${adopts ? "could not be adopted" : "would not go"}: ${(error as Error).message}`);
    }
  });
  for await (const batch of inBatches(options.adoptOrphans ? finishedSince : [])) {
    // Whatever would remove an upload that is in doubt sends it to lost+found.
    await purge(store, { ids: await store.catalog.markDeleted({ ids: batch, pendingOnly: true }) });
    const rows = await store.catalog.get(batch);
    report.adoptedOrphans.push(...rows.filter(({ record }) => record === lostAndFound).map(({ id }) => id));
  }
  return report;
}

async function remove({ catalog, storage }: Store, id: string, isFile: boolean): Promise<boolean> {
  // A frozen server could still wake up and commit this ID. Once it is buried, that upload fails instead.
  if (isFile && !(await catalog.bury(id))) return false;
  const failure = (await storage.variants.remove([id])).get(id) ?? (await storage.remove(isFile ? [id] : [])).get(id);
  if (failure) throw failure;
  return true;
}

/**
 * The size of each orphan, by ID. An upload about to be committed also has bytes and no row, but it shows signs of
 * life, so each suspect is watched until it gets a row, goes, or has been still for five heartbeats.
 */
async function findOrphans(store: Store, rowless: string[]): Promise<Map<string, number>> {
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
async function findStrayVariants(store: Store): Promise<string[]> {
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
