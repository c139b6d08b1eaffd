import { randomUUID } from "node:crypto";
import type { StatsFs } from "node:fs";
import fs from "node:fs/promises";
import { basename, join } from "node:path";
import type { Readable } from "node:stream";
import { systemCode } from "../../base/errors.js";
import type {
  ByteRange,
  IncomingCopy,
  IncomingFile,
  Storage,
  StoredFile,
  WithRoom,
} from "../../uploads/ports/storage.js";
import { isUploadId } from "../../uploads/upload.js";
import { rename } from "./descriptor.js";
import { ignoreMissing, storageError, throwStorageError } from "./failures.js";
import { createFolder, Folders, syncFile, syncFolder } from "./folders.js";
import { Incoming } from "./incoming.js";
import { Layout } from "./layout.js";
import { listIds, readSmallFile, streamFile } from "./reading.js";
import { DiskResumables } from "./resumables.js";
import { DiskVariants } from "./variants.js";

/** One plain file for each upload. */
export class DiskStorage implements Storage {
  readonly heartbeat = 1000;
  readonly variants: DiskVariants;
  readonly resumables: DiskResumables;
  private readonly layout: Layout;
  private readonly folders = new Folders();
  private readonly incoming: Incoming;
  private readonly pulse = setInterval(() => this.incoming.showSignsOfLife(), this.heartbeat).unref();

  constructor(root: string) {
    this.layout = new Layout(root);
    this.incoming = new Incoming(this.layout, this.folders);
    this.variants = new DiskVariants(this.layout);
    this.resumables = new DiskResumables(this.layout, this.folders);
  }

  create(id: string, options?: { reserved: boolean }): IncomingFile {
    return this.incoming.create(id, options?.reserved ?? false);
  }

  copy(sourceId: string, id: string, size: number, withRoom: WithRoom = (_, write) => write()): IncomingCopy {
    return this.incoming.copy(sourceId, id, size, withRoom);
  }

  async read(id: string, range?: ByteRange): Promise<Readable | undefined> {
    return streamFile(this.layout.file(id), range).catch((error: unknown) => this.missingFile(error));
  }

  async readSmall(id: string, size: number): Promise<Buffer | undefined> {
    return readSmallFile(this.layout.file(id), size).catch((error: unknown) => this.missingFile(error));
  }

  pathOf(id: string): string {
    return this.layout.file(id);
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
    for await (const ids of listIds(this.layout.files)) yield* ids;
  }

  async *listSizes(): AsyncIterable<{ id: string; size: number }> {
    await this.layout.assertMounted();
    for await (const ids of listIds(this.layout.files)) {
      const found = await Promise.all(ids.map((id) => this.stat(id).catch(() => undefined)));
      yield* ids.flatMap((id, index) => (found[index] ? { id, size: found[index].size } : []));
    }
  }

  async clearIncoming(idleFor: number, ids?: string[]): Promise<{ cleared: number; failures: Error[] }> {
    const result = { cleared: 0, failures: [] as Error[] };
    for (const name of ids?.filter(isUploadId) ?? (await fs.readdir(this.layout.incoming).catch(throwStorageError))) {
      const path = join(this.layout.incoming, name);
      try {
        if (this.incoming.has(name) || Date.now() - (await fs.lstat(path)).mtimeMs < idleFor) continue;
        await fs.unlink(path);
        result.cleared += 1;
      } catch (error) {
        if (systemCode(error) !== "ENOENT") result.failures.push(storageError(error));
      }
    }
    return result;
  }

  async freeBytes(): Promise<number> {
    const stats: StatsFs & { frsize?: number } = await fs.statfs(this.layout.files).catch(throwStorageError);
    // Blocks are counted in frsize, which older releases of Node do not report. On virtiofs, bsize is 256 times that.
    return stats.bavail * (stats.frsize || stats.bsize);
  }

  async identity(): Promise<string | undefined> {
    return (await fs.readFile(this.layout.identity, "utf8").catch(ignoreMissing))?.trim();
  }

  async adopt(identity: string): Promise<void> {
    for (const folder of [this.layout.incoming, this.layout.files]) await createFolder(folder).catch(throwStorageError);
    if ((await this.identity()) === undefined) await this.writeNote(this.layout.identity, identity);
  }

  async sweeps(): Promise<number> {
    const text = await fs.readFile(this.layout.sweeps, "utf8").catch((error: unknown) => this.missingFile(error));
    return Number.parseInt(text ?? "", 10) || 0;
  }

  setSweeps(count: number): Promise<void> {
    return this.writeNote(this.layout.sweeps, String(count));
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

  /** Replaces a file in the root, durably and whole. Its draft cannot be written on a bare mount point. */
  private async writeNote(path: string, text: string): Promise<void> {
    const draft = join(this.layout.incoming, `${basename(path)}-${randomUUID()}`);
    try {
      await fs.writeFile(draft, `${text}\n`);
      await syncFile(draft);
      await rename(draft, path);
      await syncFolder(this.layout.root);
    } catch (error) {
      await fs.unlink(draft).catch(() => {});
      throwStorageError(error);
    }
  }

  private async missingFile(error: unknown): Promise<undefined> {
    ignoreMissing(error);
    await this.layout.assertMounted();
    return undefined;
  }
}
