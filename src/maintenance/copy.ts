import type { Store } from "../uploads/context.js";
import type { Storage } from "../uploads/ports/storage.js";
import type { UploadRow } from "../uploads/upload.js";
import { checkDigest, type Finding } from "./findings.js";
import { eachRow } from "./walk.js";

export interface CopyReport {
  /** Uploads in the source. */
  uploads: number;
  /** Those whose bytes this run copied, and their size. */
  copied: number;
  bytes: number;
  /** Those whose bytes are damaged at the source, and were not copied. */
  problems: Finding[];
}

export async function copyAllBytes(from: Store, to: Storage, onProgress: (done: number) => void): Promise<CopyReport> {
  const report: CopyReport = { uploads: 0, copied: 0, bytes: 0, problems: [] };
  await eachRow(from.catalog, async (row) => {
    const outcome = await copyBytes(from.storage, to, row);
    if (typeof outcome === "object") report.problems.push(outcome);
    if (outcome === "copied") {
      report.copied += 1;
      report.bytes += row.size;
    }
    report.uploads += 1;
    onProgress(report.uploads);
  });
  return report;
}

/**
 * Copies one upload's bytes unless they are there already, and publishes them only if their digest is right. A file
 * never changes and appears only when whole, so one of the right size needs no second copy.
 */
async function copyBytes(from: Storage, to: Storage, row: UploadRow): Promise<"copied" | "present" | Finding> {
  if ((await to.stat(row.id))?.size === row.size) return "present";
  const incoming = to.create(row.id);
  try {
    const finding = await checkDigest(from, row, (chunk) => incoming.write(chunk));
    if (finding) {
      await incoming.discard();
      return finding;
    }
    await incoming.finish();
    await incoming.publish();
    return "copied";
  } catch (error) {
    await incoming.discard().catch(() => {});
    throw error;
  } finally {
    incoming.release();
  }
}
