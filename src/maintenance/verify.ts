import { setTimeout as sleep } from "node:timers/promises";
import type { Store } from "../uploads/context.js";
import { checkDigest, checkSize, type Finding } from "./findings.js";
import { eachRow, inBatches, notNeeded } from "./walk.js";

export interface VerifyReport {
  /** Uploads checked, and their size. */
  checked: number;
  bytes: number;
  problems: Finding[];
  removedOrphans: string[];
}

export interface VerifyOptions {
  deep: boolean;
  removeOrphans: boolean;
  onProgress?(checked: number): void;
}

/**
 * Compares rows with bytes. Beside a live server, each suspect is looked at again before it is reported. Unfinished
 * uploads are not checked, since nothing has been promised of them, and a variant that is missing is made again.
 */
export async function verifyStore(store: Store, options: VerifyOptions): Promise<VerifyReport> {
  const report: VerifyReport = { checked: 0, bytes: 0, problems: [], removedOrphans: [] };
  await eachRow(store.catalog, async (row) => {
    const finding = await (options.deep ? checkDigest : checkSize)(store.storage, row);
    // Bytes go only after their row is marked, so a row that is still unmarked has really lost them.
    if (finding && (await notNeeded(store.catalog, [row.id])).length === 0) report.problems.push(finding);
    report.checked += 1;
    report.bytes += row.size;
    options.onProgress?.(report.checked);
  });
  const orphans = new Map((await findStrayVariants(store)).map((id) => [id, "image variants that no row names"]));
  for (const [id, size] of await findOrphans(store)) orphans.set(id, `${size} bytes that no row names`);
  for (let [id, detail] of orphans) {
    if (options.removeOrphans) {
      // A frozen server could still wake up and commit this ID. Once it is buried, that upload fails instead.
      if (!(await store.catalog.bury(id))) continue;
      const failure = (await store.storage.variants.remove([id])).get(id) ?? (await store.storage.remove([id])).get(id);
      if (!failure) {
        report.removedOrphans.push(id);
        continue;
      }
      detail += `, and they would not go: ${failure.message}`;
    }
    report.problems.push({ id, problem: "orphan", detail });
  }
  return report;
}

/**
 * The size of each orphan, by ID. An upload about to be committed also has bytes and no row, but it shows signs of
 * life, so each suspect is watched until it gets a row, goes, or has been still for five heartbeats.
 */
async function findOrphans(store: Store): Promise<Map<string, number>> {
  const deadAfter = 5 * store.storage.heartbeat;
  const sizes = new Map<string, number>();
  let suspects = await withoutRow(store, store.storage.list());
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
