import fs from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { systemCode } from "../../base/errors.js";
import { printable } from "../../base/text.js";
import { Descriptor, rename } from "./descriptor.js";

/** How a file system says that it cannot sync a folder at all, as the shared folders of virtual machines do. */
const cannotSyncFolders = /^(EINVAL|EBADF|ENOTSUP|ENOSYS)$/;
let hasWarned = false;

/** Makes the names in a folder durable. A file's own sync does not cover its name. */
export async function syncFolder(path: string): Promise<void> {
  // Windows has no way to sync a folder.
  if (process.platform === "win32") return;
  const folder = await Descriptor.open(path, "r");
  try {
    await folder.sync();
  } catch (error) {
    if (!cannotSyncFolders.test(systemCode(error) ?? "")) throw error;
    if (hasWarned) return;
    hasWarned = true;
    const problem = `The file system of ${printable(path)} cannot sync a folder (${systemCode(error)})`;
    process.emitWarning(`${problem}, so a power cut may lose the latest uploads.`, "ClaimcheckWarning");
  } finally {
    folder.closeClean();
  }
}

export async function syncFile(path: string): Promise<void> {
  const file = await Descriptor.open(path, "r+");
  await file.sync().finally(() => file.close());
}

/** Creates a folder and its missing parents, durably, and for this user alone. */
export async function createFolder(path: string): Promise<void> {
  const first = await fs.mkdir(path, { recursive: true, mode: 0o700 });
  if (first === undefined) return;
  for (let made = resolve(path); made.length >= resolve(first).length; made = dirname(made)) {
    await syncFolder(dirname(made));
  }
}

/** The fanned-out folders: made on first use, and synced once for everyone who is waiting. */
export class Folders {
  private readonly made = new Map<string, Promise<void>>();
  private readonly running = new Map<string, Promise<void>>();
  private readonly waiting = new Map<string, Promise<void>>();

  /** Moves a file into `folder`, durably. */
  async moveInto(folder: string, from: string, to: string): Promise<void> {
    await this.inside(folder, () => rename(from, to));
    await this.sync(folder);
  }

  /** Runs `add`, which makes a name in `folder`, once the folder is durably there. */
  async inside<Result>(folder: string, add: () => Promise<Result>): Promise<Result> {
    try {
      await this.ensure(folder);
      return await add();
    } catch (error) {
      if (systemCode(error) !== "ENOENT") throw error;
      // Someone may have tidied the folder away while it was empty.
      this.made.delete(folder);
      await this.ensure(folder);
      return add();
    }
  }

  /** Resolves after a sync that began later than this call: one that is already running may have missed the change. */
  sync(folder: string): Promise<void> {
    const running = this.running.get(folder);
    if (!running) {
      const started = syncFolder(folder).finally(() => this.running.delete(folder));
      this.running.set(folder, started);
      return started;
    }
    // If the running sync fails, so do those who wait: it may have had their change, and is the only one to be told.
    const waiting =
      this.waiting.get(folder) ?? running.finally(() => this.waiting.delete(folder)).then(() => this.sync(folder));
    this.waiting.set(folder, waiting);
    return waiting;
  }

  private ensure(folder: string): Promise<void> {
    const made = this.made.get(folder) ?? this.make(folder);
    this.made.set(folder, made);
    return made;
  }

  private async make(folder: string): Promise<void> {
    try {
      // Not recursive: storage that has vanished must not be quietly made anew.
      await fs.mkdir(folder).catch((error: unknown) => {
        if (systemCode(error) !== "EEXIST") throw error;
      });
      // Even if it was there, the process that made it may not have synced it yet.
      await this.sync(dirname(folder));
    } catch (error) {
      this.made.delete(folder);
      throw error;
    }
  }
}
