import { randomUUID } from "node:crypto";
import type { StatsFs } from "node:fs";
import fs from "node:fs/promises";
import { basename, join } from "node:path";
import type { Readable } from "node:stream";
import { systemCode } from "../../base/errors.js";
import type { ByteRange, IncomingFile, Storage, StoredFile } from "../../uploads/ports/storage.js";
import { isUploadId } from "../../uploads/upload.js";
import { rename } from "./descriptor.js";
import { ignoreMissing, storageError, throwStorageError } from "./failures.js";
import { FileWriter } from "./file-writer.js";
import { createFolder, Folders, syncFile, syncFolder } from "./folders.js";
import { Layout } from "./layout.js";
import { readSmallFile, streamFile } from "./reading.js";
import { DiskResumables } from "./resumables.js";
import { DiskVariants } from "./variants.js";

/** One plain file for each upload. A file's modification time is its sign of life. */
export class DiskStorage implements Storage {
  readonly heartbeat = 1000;
  readonly variants: DiskVariants;
  readonly resumables: DiskResumables;
  private readonly layout: Layout;
  private readonly folders = new Folders();
  /** Where each of this process's incoming files is now, by ID. */
  private readonly live = new Map<string, string>();
  private readonly pulse = setInterval(() => this.touchLiveFiles(), this.heartbeat).unref();
  private touching = false;

  constructor(root: string) {
    this.layout = new Layout(root);
    this.variants = new DiskVariants(this.layout);
    this.resumables = new DiskResumables(this.layout, this.folders);
  }

  create(id: string): IncomingFile {
    const incomingPath = this.layout.incomingFile(id);
    const path = this.layout.file(id);
    const writer = new FileWriter(incomingPath);
    this.live.set(id, incomingPath);
    return {
      write: (chunk) => writer.write(chunk).catch(throwStorageError),
      finish: () => writer.finish().catch(throwStorageError),
      read: () => streamFile(incomingPath).catch(throwStorageError),
      publish: () => {
        this.live.set(id, path);
        return this.folders.moveInto(this.layout.folder(id), incomingPath, path).catch(throwStorageError);
      },
      release: () => this.live.delete(id),
      discard: async () => {
        const mayBePublished = this.live.get(id) !== incomingPath;
        this.live.delete(id);
        await writer.abandon();
        await fs.unlink(incomingPath).catch(ignoreMissing);
        const failure = mayBePublished && (await this.remove([id])).get(id);
        if (failure) throw failure;
      },
    };
  }

  async read(id: string, range?: ByteRange): Promise<Readable | undefined> {
    return streamFile(this.layout.file(id), range).catch((error: unknown) => this.missingFile(error));
  }

  async readSmall(id: string, size: number): Promise<Buffer | undefined> {
    return readSmallFile(this.layout.file(id), size).catch((error: unknown) => this.missingFile(error));
  }

  /** One at a time, which leaves the other threads of the pool to requests. */
  async remove(ids: string[]): Promise<Map<string, Error>> {
    const failures = new Map<string, Error>();
    for (const id of ids) {
      await fs
        .unlink(this.layout.file(id))
        .catch((error: unknown) => this.missingFile(error))
        .catch((error: Error) => failures.set(id, error));
    }
    // Unsynced, a removal could be undone by a power cut after the row has gone.
    for (const folder of new Set(ids.map((id) => this.layout.folder(id)))) {
      await this.folders
        .sync(folder)
        .catch(ignoreMissing)
        .catch((error: Error) => {
          for (const id of ids) if (this.layout.folder(id) === folder) failures.set(id, error);
        });
    }
    return failures;
  }

  async stat(id: string): Promise<StoredFile | undefined> {
    const stats = await fs.stat(this.layout.file(id)).catch((error: unknown) => this.missingFile(error));
    return stats && { size: stats.size, idle: Date.now() - stats.mtimeMs };
  }

  async *list(): AsyncIterable<string> {
    for (const folder of (await fs.readdir(this.layout.files).catch(ignoreMissing)) ?? []) {
      if (!/^[0-9a-f]{2}$/.test(folder)) continue;
      try {
        for await (const { name } of await fs.opendir(join(this.layout.files, folder))) {
          if (isUploadId(name) && name.startsWith(folder)) yield name;
        }
      } catch (error) {
        // A folder that was tidied away, or a stray file with a folder's name, holds no uploads.
        if (systemCode(error) !== "ENOTDIR") ignoreMissing(error);
      }
    }
  }

  async clearIncoming(idleFor: number, ids?: string[]): Promise<{ cleared: number; failures: Error[] }> {
    const result = { cleared: 0, failures: [] as Error[] };
    for (const name of ids?.filter(isUploadId) ?? (await fs.readdir(this.layout.incoming).catch(throwStorageError))) {
      const path = join(this.layout.incoming, name);
      try {
        if (this.live.has(name) || Date.now() - (await fs.lstat(path)).mtimeMs < idleFor) continue;
        await fs.unlink(path);
        result.cleared += 1;
      } catch (error) {
        if (systemCode(error) !== "ENOENT") result.failures.push(storageError(error));
      }
    }
    return result;
  }

  async freeBytes(): Promise<number> {
    const stats: StatsFs & { frsize?: number } = await fs.statfs(this.layout.root).catch(throwStorageError);
    // Blocks are counted in frsize, which older releases of Node do not report. On virtiofs, bsize is 256 times that.
    return stats.bavail * (stats.frsize || stats.bsize);
  }

  async identity(): Promise<string | undefined> {
    return (await fs.readFile(this.layout.identity, "utf8").catch(ignoreMissing))?.trim();
  }

  async adopt(identity: string): Promise<void> {
    try {
      await createFolder(this.layout.incoming);
      await createFolder(this.layout.files);
      if ((await this.identity()) !== undefined) return;
      const draft = join(this.layout.incoming, `${basename(this.layout.identity)}-${randomUUID()}`);
      await fs.writeFile(draft, `${identity}\n`);
      await syncFile(draft);
      await rename(draft, this.layout.identity);
      await syncFolder(this.layout.root);
    } catch (error) {
      throwStorageError(error);
    }
  }

  async check(): Promise<void> {
    const probe = join(this.layout.incoming, `probe-${randomUUID()}`);
    try {
      await fs.access(this.layout.identity);
      await fs.access(this.layout.files, fs.constants.W_OK);
      await fs.writeFile(probe, "ok").finally(() => fs.unlink(probe).catch(ignoreMissing));
    } catch (error) {
      throwStorageError(error);
    }
  }

  async close(): Promise<void> {
    clearInterval(this.pulse);
  }

  /** A file counts as missing only while storage itself is there: under a lost mount, every file would look gone. */
  private async missingFile(error: unknown): Promise<undefined> {
    ignoreMissing(error);
    await fs.access(this.layout.files).catch(throwStorageError);
    return undefined;
  }

  private async touchLiveFiles(): Promise<void> {
    if (this.touching) return;
    this.touching = true;
    const now = new Date();
    // A file may be renamed or removed under this loop; the next beat finds it.
    await Promise.allSettled([...this.live.values()].map((path) => fs.utimes(path, now, now)));
    this.touching = false;
  }
}
