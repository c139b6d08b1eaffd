import { randomUUID } from "node:crypto";
import fs from "node:fs/promises";
import { basename, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { ignoreMissing } from "./failures.js";

// An open file cannot be taken away from a process. So each writer keeps a locked mark beside the file for as long as
// it may write, and whoever takes over uses the same file only if every earlier mark is gone or has lost its lock.
// Unlike a process ID, a lock means the same in every container and after a reboot.

/** A live writer finds out within a heartbeat that it has lost the upload. */
const patience = 1500;

/** Leaves a mark, and returns what removes it. It need not be durable, since no writer outlives a power cut. */
export async function markWriter(folder: string, file: string): Promise<() => Promise<void>> {
  const mark = join(folder, `${file}.locked.${randomUUID()}`);
  await fs.writeFile(mark, "");
  const unlock = await lock(mark, "exclusive");
  // Nobody can lock a mark that holds text, so it counts as a live writer's for as long as it is there.
  if (!unlock) await fs.writeFile(mark, "This file system has no locks.");
  return () => {
    unlock?.();
    return fs.unlink(mark).catch(() => {});
  };
}

/** Whether the writer that left this mark can write no more. */
export async function hasEnded(mark: string): Promise<boolean> {
  const deadline = performance.now() + patience;
  // Release 1.1.0 locks none of its marks.
  const unlock = basename(mark).includes(".locked.") ? await lock(mark, "shared") : undefined;
  unlock?.();
  // Even a free lock is waited out: on a shared mount, it may be a running writer's that this host cannot see.
  for (; await fs.stat(mark).catch(ignoreMissing); await sleep(25)) {
    if (performance.now() > deadline) return unlock !== undefined;
  }
  return true;
}

function lock(path: string, kind: "shared" | "exclusive"): Promise<(() => void) | undefined> {
  return import("./file-lock.js").then(({ lockFile }) => lockFile(path, kind)).catch(() => undefined);
}
