import fs from "node:fs/promises";
import { dirname } from "node:path";
import { ClaimcheckError, systemCode } from "../../base/errors.js";

/**
 * Refuses, naming the first of these absolute paths that this process can neither write nor make. The message shows
 * a path, so it is for the operator at a start, and not for a caller.
 */
export async function assertWritable(...paths: string[]): Promise<void> {
  for (const path of paths) {
    const problem = await whyNotWritable(path);
    if (problem) throw new ClaimcheckError("UNAVAILABLE", problem);
  }
}

export async function whyNotWritable(path: string): Promise<string | undefined> {
  const code = await fs.access(path, fs.constants.W_OK).then(() => undefined, systemCode);
  if (code === undefined) return undefined;
  const parent = dirname(path);
  if (code === "ENOENT" && parent !== path) return whyNotWritable(parent);
  if (code === "ENOTDIR") return (await whyNotWritable(parent)) ?? `${parent} is a file, where a folder is needed.`;
  const remedy = code === "EROFS" ? "Mount its file system for writing" : "Give this user the right to write there";
  return `Cannot write to ${path} (${code}). ${remedy}, or choose another folder.`;
}
