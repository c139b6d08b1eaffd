import { createHash } from "node:crypto";
import type { Storage } from "../storage/storage.js";
import type { Store } from "../uploads/context.js";
import type { UploadRow } from "../uploads/upload.js";
import type { Finding } from "./verify.js";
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
  const { id, size, sha256 } = row;
  if ((await to.stat(id))?.size === size) return "present";
  const source = await from.read(id);
  if (!source) return { id, problem: "missing", detail: "storage has no bytes for it" };
  const incoming = to.create(id);
  try {
    const hash = createHash("sha256");
    for await (const chunk of source) {
      hash.update(chunk);
      await incoming.write(chunk);
    }
    const digest = hash.digest("hex");
    if (digest !== sha256) {
      await incoming.discard();
      return { id, problem: "wrong-digest", detail: `SHA-256 ${digest}, expected ${sha256}` };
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
