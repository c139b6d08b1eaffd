import type { Store } from "../uploads/context.js";
import type { UploadRow } from "../uploads/upload.js";
import { checkDigest, checkSize, type Finding } from "./findings.js";
import { Ledger } from "./ledger.js";
import { findOrphans, findStrayVariants } from "./orphans.js";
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
  const look = async (row: UploadRow, check: typeof checkSize): Promise<void> => {
    const finding = await check(store.storage, row);
    // Bytes go only after their row is marked, so a row that is still unmarked has really lost them.
    if (finding && (await notNeeded(store.catalog, [row.id])).length === 0) report.problems.push(finding);
  };
  const { ledger, rowless } = await readListing(store, options.deep ? undefined : options.onProgress);
  await eachRow(store.catalog, async (row) => {
    if (options.deep) await look(row, checkDigest);
    else ledger.enter(row);
    report.checked += 1;
    report.bytes += row.size;
    if (options.deep) options.onProgress?.(report.checked);
  });
  if (!options.deep && !ledger.isBalanced) {
    await eachRow(store.catalog, async (row) => (ledger.doubts(row) ? look(row, checkSize) : undefined));
  }
  const orphans = new Map((await findStrayVariants(store)).map((id) => [id, "image variants that no row names"]));
  for (const [id, size] of await findOrphans(store, rowless)) orphans.set(id, `${size} bytes that no row names`);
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

/** One request to S3 lists a thousand files with their sizes, so only the rows that disagree need a look of their own. */
async function readListing(
  { catalog, storage }: Store,
  onProgress: VerifyOptions["onProgress"],
): Promise<{ ledger: Ledger; rowless: string[] }> {
  const ledger = new Ledger();
  const rowless: string[] = [];
  let listed = 0;
  for await (const files of inBatches(storage.listSizes())) {
    const rows = new Map((await catalog.get(files.map(({ id }) => id))).map((row) => [row.id, row]));
    for (const file of files) {
      const row = rows.get(file.id);
      if (!row) rowless.push(file.id);
      else if (!row.marked) ledger.enter(file);
    }
    listed += files.length;
    onProgress?.(listed);
  }
  return { ledger, rowless };
}
