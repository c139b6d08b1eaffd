import type { Store, Sweeper } from "../uploads/context.js";
import { findOverdrawn } from "../uploads/resumable/overdrawn.js";
import { hasGoneBack, noticeRestore } from "../uploads/sweep/history.js";
import type { UploadRow } from "../uploads/upload.js";
import { checkDigest, checkSize, type Finding } from "./findings.js";
import { Ledger } from "./ledger.js";
import { type OrphanOptions, type OrphanReport, type Suspects, settleOrphans } from "./orphans.js";
import { eachRow, inBatches, notNeeded } from "./walk.js";

export interface VerifyReport extends OrphanReport {
  /** Uploads checked, and their size. */
  checked: number;
  bytes: number;
}

export interface VerifyOptions extends OrphanOptions {
  deep?: boolean | undefined;
  onProgress?(checked: number): void;
}

/**
 * Compares rows with bytes. Beside a live server, each suspect is looked at again before it is reported. A variant that
 * is missing is made again, and of an unfinished upload only the space that it takes has been promised.
 */
export async function verifyStore(store: Sweeper, options: VerifyOptions): Promise<VerifyReport> {
  if (options.adoptOrphans) await noticeRestore(store);
  const { ledger, ...suspects } = await readListing(store, options.deep ? undefined : options.onProgress);
  const { problems, ...rows } = await checkRows(store, ledger, options);
  const orphans = await settleOrphans(store, suspects, options);
  return { ...rows, ...orphans, problems: [...problems, ...orphans.problems, ...(await checkCounts(store))] };
}

async function checkRows(
  store: Store,
  ledger: Ledger,
  options: VerifyOptions,
): Promise<Pick<VerifyReport, "checked" | "bytes" | "problems">> {
  const report = { checked: 0, bytes: 0, problems: [] as Finding[] };
  const look = async (row: UploadRow, check: typeof checkSize): Promise<void> => {
    const finding = await check(store.storage, row);
    // Bytes go only after their row is marked, so a row that is still unmarked has really lost them.
    if (finding && (await notNeeded(store.catalog, [row.id])).length === 0) report.problems.push(finding);
  };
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
  return report;
}

/** What the catalog counts: the bytes of unfinished uploads, each tenant's totals, and the sweeps. */
async function checkCounts(store: Store): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const { id, held, counted } of await findOverdrawn(store)) {
    findings.push({ id, problem: "overdrawn", detail: `unfinished, with ${held} bytes where ${counted} are counted` });
  }
  for (const id of await store.catalog.miscountedTenants()) {
    findings.push({ id, problem: "wrong-total", detail: "this tenant's totals differ from its rows" });
  }
  if (await hasGoneBack(store)) {
    findings.push({ id: "catalog", problem: "gone-back", detail: "it is older than storage: run --adopt-orphans" });
  }
  return findings;
}

/** One request to S3 lists a thousand files with their sizes, so only the rows that disagree need a look of their own. */
async function readListing(
  { catalog, storage }: Store,
  onProgress: VerifyOptions["onProgress"],
): Promise<Suspects & { ledger: Ledger }> {
  const ledger = new Ledger();
  const suspects: Suspects = { rowless: [], finishedSince: [] };
  let listed = 0;
  for await (const files of inBatches(storage.listSizes())) {
    const rows = new Map((await catalog.get(files.map(({ id }) => id))).map((row) => [row.id, row]));
    for (const file of files) {
      const row = rows.get(file.id);
      if (!row) suspects.rowless.push(file.id);
      else if (row.status === "INCOMPLETE" && row.inDoubt) suspects.finishedSince.push(file.id);
      else if (!row.marked) ledger.enter(file);
    }
    listed += files.length;
    onProgress?.(listed);
  }
  return { ledger, ...suspects };
}
