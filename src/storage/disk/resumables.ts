import fs from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { systemCode } from "../../base/errors.js";
import type { Place, ResumableFile, ResumableStorage } from "../../uploads/ports/resumable-storage.js";
import { lostBytes } from "../../uploads/resumable/failures.js";
import { isUploadId } from "../../uploads/upload.js";
import { ignoreMissing, storageError, throwStorageError } from "./failures.js";
import { type Folders, syncFile } from "./folders.js";
import type { Layout } from "./layout.js";
import { DiskResumable, type DiskState } from "./resumable-file.js";

/** Each unfinished upload has a folder under `partial`, whose one file is renamed into place when it is whole. */
export class DiskResumables implements ResumableStorage<DiskState> {
  readonly rereadable = 16 * 1024 ** 3;
  private readonly root: string;

  constructor(
    private readonly layout: Layout,
    private readonly folders: Folders,
  ) {
    this.root = join(layout.root, "partial");
  }

  async open(id: string, place: Place<DiskState>): Promise<ResumableFile<DiskState>> {
    const folder = this.folderOf(id);
    if (place.state === undefined) await this.make(folder).catch(throwStorageError);
    const file = new DiskResumable(folder, place);
    await file.announce().catch(this.fail);
    return {
      overlaps: true,
      prepare: () => file.prepare().catch(this.fail),
      write: (chunk) => file.write(chunk).catch(this.fail),
      save: (record) => file.save(record).catch(this.fail),
      close: () => file.close(),
    };
  }

  async publish(id: string, state: DiskState, size: number): Promise<void> {
    const [from, to] = [join(this.folderOf(id), state), this.layout.file(id)];
    const move = async (): Promise<void> => {
      // Under a deferred length, a request that was never recorded may have written past the end.
      if ((await fs.stat(from)).size > size) await fs.truncate(from, size).then(() => syncFile(from));
      await this.folders.moveInto(dirname(to), from, to);
    };
    // Whoever moved it before may have died ahead of the sync.
    await move().catch((error: unknown) => ignoreMissing(error) ?? this.folders.sync(dirname(to)).catch(this.fail));
    if ((await fs.stat(to).catch(this.fail)).size !== size) throw lostBytes();
  }

  async sizeOf(id: string): Promise<number> {
    const folder = this.folderOf(id);
    let size = 0;
    for (const name of (await fs.readdir(folder).catch(ignoreMissing)) ?? []) {
      // The other names are the marks of writers.
      if (!name.includes(".")) size += (await fs.stat(join(folder, name)).catch(ignoreMissing))?.size ?? 0;
    }
    return size;
  }

  /** Not synced: what a power cut brings back has no unfinished row, so the janitor removes it again. */
  async remove(ids: string[]): Promise<Map<string, Error>> {
    const failures = new Map<string, Error>();
    for (const id of ids) {
      await fs
        .rm(this.folderOf(id), { recursive: true, force: true, maxRetries: 2 })
        .catch((error: unknown) => failures.set(id, storageError(error)));
    }
    return failures;
  }

  async *list(): AsyncIterable<string> {
    yield* ((await fs.readdir(this.root).catch(ignoreMissing)) ?? []).filter(isUploadId);
  }

  private folderOf(id: string): string {
    return join(this.root, basename(this.layout.file(id)));
  }

  private async make(folder: string): Promise<void> {
    await this.layout.assertMounted();
    await this.folders
      .inside(this.root, () => fs.mkdir(folder))
      .catch((error: unknown) => {
        if (systemCode(error) !== "EEXIST") throw error;
      });
    await this.folders.sync(this.root);
  }

  /** Bytes count as lost only while storage itself is there: under a lost mount, all of them would look gone. */
  private readonly fail = async (error: unknown): Promise<never> => {
    ignoreMissing(error);
    await this.layout.assertMounted();
    throw lostBytes();
  };
}
