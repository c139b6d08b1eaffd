import { createHash, randomUUID } from "node:crypto";
import { readFileSync, readlinkSync } from "node:fs";
import fs from "node:fs/promises";
import { hostname } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { systemCode } from "../../base/errors.js";

// An open file cannot be taken away from a process. So each writer keeps a mark beside the file for as long as it may
// write, and whoever takes over uses the same file only if every other mark is gone or is a dead process's.

/** A live writer finds out within a heartbeat that it has lost the upload. */
const patience = 1500;

let pidSpace: string | undefined;

/** The same for just those processes that can look up each other's IDs. */
function ownPidSpace(): string {
  const linux = (): string => readFileSync("/proc/sys/kernel/random/boot_id") + readlinkSync("/proc/self/ns/pid");
  const describe = (): string => {
    try {
      return process.platform === "linux" ? linux() : hostname();
    } catch {
      return randomUUID();
    }
  };
  pidSpace ??= createHash("sha256").update(describe()).digest("hex").slice(0, 24);
  return pidSpace;
}

/** Leaves a mark, and returns its name. It need not be durable, since no writer outlives a power cut. */
export async function markWriter(folder: string, file: string): Promise<string> {
  const mark = [file, ownPidSpace(), process.pid, randomUUID()].join(".");
  await fs.writeFile(join(folder, mark), "");
  return mark;
}

/** Whether nobody can write to the file any more but the owner of `ownMark`. */
export async function isSoleWriter(folder: string, file: string, ownMark: string): Promise<boolean> {
  for (const deadline = performance.now() + patience; performance.now() < deadline; await sleep(25)) {
    const others = (await fs.readdir(folder)).filter((name) => name.startsWith(`${file}.`) && name !== ownMark);
    if (others.every(isOfDeadProcess)) return true;
  }
  return false;
}

function isOfDeadProcess(mark: string): boolean {
  const [, space, pid] = mark.split(".");
  try {
    // The signal 0 is not sent: it only asks whether the process exists.
    if (space === ownPidSpace()) process.kill(Number(pid), 0);
    return false;
  } catch (error) {
    return systemCode(error) === "ESRCH";
  }
}
