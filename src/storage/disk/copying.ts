import fs from "node:fs/promises";
import { systemCode } from "../../base/errors.js";
import { syncFile } from "./folders.js";

/** How a file system says that it has no hard links, none for this user or across these folders, or no more of them. */
const cannotLink = /^(EPERM|ENOTSUP|ENOSYS|EINVAL|EISDIR|EXDEV|EMLINK)$/;

/**
 * Gives a file a second name, or resolves to false if the disk will not. Both names have one modification time, so it
 * is renewed first: the new name must never look like a leftover of a crash.
 */
export async function hardLink(from: string, to: string): Promise<boolean> {
  try {
    await touch(from);
    await fs.link(from, to);
    return true;
  } catch (error) {
    if (cannotLink.test(systemCode(error) ?? "")) return false;
    throw error;
  }
}

/** Copies in the kernel, and shares the blocks where the file system can. The bytes are durable when this returns. */
export async function copyBytes(from: string, to: string): Promise<void> {
  await fs.copyFile(from, to, fs.constants.COPYFILE_FICLONE | fs.constants.COPYFILE_EXCL);
  // Some systems give a copy its original's time, which would look like a leftover of a crash.
  await touch(to);
  await syncFile(to);
}

export function touch(path: string): Promise<void> {
  const now = new Date();
  return fs.utimes(path, now, now);
}
