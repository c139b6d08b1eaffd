import { createHash } from "node:crypto";
import { findStore } from "../catalog/postgres/open.js";
import { PostgresCatalog } from "../catalog/postgres/postgres-catalog.js";
import { type TransferTarget, withTarget } from "../catalog/postgres/transfer-target.js";
import { closeStore, isUnused, openStorage, pair, refusal, type StoreLocation } from "../service/store.js";
import type { Storage } from "../uploads/ports/storage.js";
import { type CopyReport, copyAllBytes } from "./copy.js";
import type { TransferSource } from "./transfer-source.js";
import { inBatches, notNeeded } from "./walk.js";

export interface TransferReport extends CopyReport {
  /** Only after `finished` can the target be served. */
  outcome: "finished" | "source-in-use" | "source-damaged";
}

export interface TransferOptions {
  /** Finishes without the uploads whose bytes are damaged at the source. */
  skipDamaged: boolean;
  onProgress(done: number): void;
}

const startAfresh = "Transfer to a database and a bucket or prefix that no store has used.";

/**
 * Bytes first, which a later run need not copy again; then all rows and the end of the transfer, in one commit. The
 * target gets an identity of its own, so that the old catalog can never be paired with the new storage and sweep it.
 */
export async function transferStore(
  source: TransferSource,
  location: StoreLocation & { databaseUrl: string },
  { skipDamaged, onProgress }: TransferOptions,
): Promise<TransferReport> {
  const { id: sourceId, secret } = await source.catalog.identity();
  const { version, uploads, largest } = survey(source);
  const storage = await openStorage({ ...location, maxFileSize: largest });
  const catalog = new PostgresCatalog(location.databaseUrl);
  try {
    const fresh = (await isUnused(storage)) ? { sourceId, secret } : undefined;
    const found = await findStore(location.databaseUrl, catalog.database, fresh);
    if (!found) throw refusal(`The bucket already holds a store. ${startAfresh}`);
    if (found.sourceId !== sourceId) throw refusal(`The database already holds another store. ${startAfresh}`);
    await pair({ catalog, storage }, location);
    if (found.sourceVersion === version) return { outcome: "finished", uploads, copied: 0, bytes: 0, problems: [] };
    if (found.sourceVersion) {
      throw refusal(`This store has changed since it was transferred, and the target may be in use. ${startAfresh}`);
    }

    return await withTarget(location.databaseUrl, async (target) => {
      const report = await copyAllBytes(source, storage, onProgress);
      // Beside a server, bytes that are missing may just have been deleted.
      if (await source.inUse()) return { outcome: "source-in-use", ...report, problems: [] };
      if (report.problems.length > 0 && !skipDamaged) return { outcome: "source-damaged", ...report };
      await fill(target, storage, source, new Set(report.problems.map(({ id }) => id)));
      if (await source.inUse()) throw refusal("The store was opened during the last step. Run transfer again.");
      await target.finish(version, await source.catalog.history());
      return { outcome: "finished", ...report };
    });
  } finally {
    await closeStore({ catalog, storage });
  }
}

/** The version changes with every upload, claim, edit and deletion. */
function survey(source: TransferSource): { version: string; uploads: number; largest: number } {
  const hash = createHash("sha256");
  let uploads = 0;
  let largest = 0;
  for (const batch of source.rows()) {
    for (const { id, state, claimSeq, filename, tenant, metadata, size } of batch) {
      hash.update(JSON.stringify([id, state, claimSeq, filename, tenant, metadata]));
      largest = Math.max(largest, size);
    }
    uploads += batch.length;
  }
  return { version: hash.digest("hex"), uploads, largest };
}

/** Adds all the rows. Removes what earlier runs left: unfinished files, and uploads deleted since. */
async function fill(
  target: TransferTarget,
  storage: Storage,
  source: TransferSource,
  skipped: Set<string>,
): Promise<void> {
  const unwanted = [...skipped];
  for await (const ids of inBatches(storage.list())) unwanted.push(...(await notNeeded(source.catalog, ids)));
  for (const batch of source.beside()) await target.add(batch);
  for (const rows of source.rows())
    await target.add({ table: "uploads", rows: rows.filter(({ id }) => !skipped.has(id)) });
  const [failure] = [...(await storage.remove(unwanted)).values(), ...(await storage.clearIncoming(0)).failures];
  if (failure) throw failure;
}
