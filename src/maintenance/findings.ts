import { createHash } from "node:crypto";
import type { Storage } from "../uploads/ports/storage.js";
import type { UploadRow } from "../uploads/upload.js";

export interface Finding {
  /** The upload's. For `wrong-total` it is the tenant, and for `gone-back` the word "catalog". */
  id: string;
  /** `missing` is a row without bytes; `orphan` is bytes without a row. */
  problem:
    | "missing"
    | "wrong-size"
    | "wrong-digest"
    | "unreadable"
    | "orphan"
    | "overdrawn"
    | "wrong-total"
    | "gone-back";
  detail: string;
}

/** Compares the size of an upload's file with its row, without reading it. */
export async function checkSize(storage: Storage, row: UploadRow): Promise<Finding | undefined> {
  try {
    const stored = await storage.stat(row.id);
    return stored ? compareSize(row, stored.size) : missing(row);
  } catch (error) {
    return unreadable(storage, row, error);
  }
}

/** Reads an upload's file and compares it with its row. A failure of `take` is thrown: it is not the file's. */
export async function checkDigest(
  storage: Storage,
  row: UploadRow,
  take?: (chunk: Buffer) => Promise<void>,
): Promise<Finding | undefined> {
  const hash = createHash("sha256");
  let size = 0;
  let taking = false;
  try {
    const stream = await storage.read(row.id);
    if (!stream) return missing(row);
    for await (const chunk of stream) {
      hash.update(chunk);
      size += chunk.length;
      taking = true;
      await take?.(chunk);
      taking = false;
    }
  } catch (error) {
    if (taking) throw error;
    return unreadable(storage, row, error);
  }
  const digest = hash.digest("hex");
  if (size !== row.size || digest === row.sha256) return compareSize(row, size);
  return { id: row.id, problem: "wrong-digest", detail: `SHA-256 ${digest}, expected ${row.sha256}` };
}

function missing({ id }: UploadRow): Finding {
  return { id, problem: "missing", detail: "storage has no bytes for it" };
}

function compareSize({ id, size }: UploadRow, found: number): Finding | undefined {
  return found === size ? undefined : { id, problem: "wrong-size", detail: `${found} bytes, expected ${size}` };
}

/** When storage as a whole is out of reach, that is one failure to stop for, not damage to every file. */
async function unreadable(storage: Storage, { id }: UploadRow, error: unknown): Promise<Finding> {
  if ((await storage.identity()) === undefined) throw error;
  return { id, problem: "unreadable", detail: (error as Error).message };
}
