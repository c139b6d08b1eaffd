import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Storage } from "../storage/storage.js";
import type { Store } from "../uploads/context.js";
import type { UploadRow } from "../uploads/upload.js";
import { eachRow, inBatches } from "./walk.js";

export interface Finding {
  id: string;
  /** `missing` is a row without bytes; `orphan` is bytes without a row. */
  problem: "missing" | "wrong-size" | "wrong-digest" | "unreadable" | "orphan";
  detail: string;
}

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

/** Compares rows with bytes. Beside a live server, each suspect is looked at again before it is reported. */
export async function verifyStore(store: Store, options: VerifyOptions): Promise<VerifyReport> {
  const report: VerifyReport = { checked: 0, bytes: 0, problems: [], removedOrphans: [] };
  await eachRow(store.catalog, async (row) => {
    const finding = await checkBytes(store.storage, row, options.deep);
    if (finding && (await stillNeedsBytes(store, row))) report.problems.push(finding);
    report.checked += 1;
    report.bytes += row.size;
    options.onProgress?.(report.checked);
  });
  for (const { id, size } of await findOrphans(store)) {
    let detail = `${size} bytes that no row names`;
    if (options.removeOrphans) {
      // A frozen server could still wake up and commit this ID. Once it is buried, that upload fails instead.
      if (!(await store.catalog.bury(id))) continue;
      const failure = (await store.storage.remove([id])).get(id);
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

async function checkBytes(storage: Storage, row: UploadRow, deep: boolean): Promise<Finding | undefined> {
  const { id, size, sha256 } = row;
  const missing: Finding = { id, problem: "missing", detail: "storage has no bytes for it" };
  try {
    const stored = await storage.stat(id);
    if (!stored) return missing;
    if (stored.size !== size) return { id, problem: "wrong-size", detail: `${stored.size} bytes, expected ${size}` };
    if (!deep) return undefined;
    const stream = await storage.read(id);
    if (!stream) return missing;
    const hash = createHash("sha256");
    for await (const chunk of stream) hash.update(chunk);
    const digest = hash.digest("hex");
    return digest === sha256
      ? undefined
      : { id, problem: "wrong-digest", detail: `SHA-256 ${digest}, expected ${sha256}` };
  } catch (error) {
    return { id, problem: "unreadable", detail: (error as Error).message };
  }
}

/** Bytes go only after their row is marked, so a row that is still unmarked has really lost them. */
async function stillNeedsBytes({ catalog }: Store, { id }: UploadRow): Promise<boolean> {
  return (await catalog.get([id])).some(({ marked }) => !marked);
}

/** An upload about to be committed also has bytes and no row. It is told apart by its signs of life. */
async function findOrphans(store: Store): Promise<{ id: string; size: number }[]> {
  const deadAfter = 5 * store.storage.heartbeat;
  const orphans: { id: string; size: number }[] = [];
  let suspects = await withoutRow(store, store.storage.list());
  const deadline = performance.now() + deadAfter + store.storage.heartbeat;
  while (suspects.length > 0 && performance.now() < deadline) {
    const young: string[] = [];
    for (const id of suspects) {
      const stored = await store.storage.stat(id);
      if (stored && stored.idle >= deadAfter) orphans.push({ id, size: stored.size });
      else if (stored) young.push(id);
    }
    if (young.length > 0) await sleep(100);
    suspects = await withoutRow(store, young);
  }
  const confirmed = new Set(
    await withoutRow(
      store,
      orphans.map(({ id }) => id),
    ),
  );
  return orphans.filter(({ id }) => confirmed.has(id));
}

async function withoutRow({ catalog }: Store, ids: AsyncIterable<string> | string[]): Promise<string[]> {
  const rowless: string[] = [];
  for await (const batch of inBatches(ids)) {
    const known = new Set((await catalog.get(batch)).map(({ id }) => id));
    rowless.push(...batch.filter((id) => !known.has(id)));
  }
  return rowless;
}
