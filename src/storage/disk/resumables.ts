import fs from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { systemCode } from "../../base/errors.js";
import {
  lostBytes,
  type Place,
  type ResumableFile,
  type ResumableStorage,
} from "../../uploads/ports/resumable-storage.js";
import { isUploadId } from "../../uploads/upload.js";
import { ignoreMissing, storageError, throwStorageError } from "./failures.js";
import { type Folders, syncFile } from "./folders.js";
import type { Layout } from "./layout.js";
import { DiskResumable, type DiskState } from "./resumable-file.js";

/** Each unfinished upload has a folder under `partial`, whose one file is renamed into place when it is whole. */
export class DiskResumables implements ResumableStorage<DiskState> {
  private readonly root: string;

  constructor(
    private readonly layout: Layout,
    private readonly folders: Folders,
  ) {
    this.root = join(layout.root, "partial");
  }

  async open(id: string, { offset, state }: Place<DiskState>): Promise<ResumableFile<DiskState>> {
    const folder = this.folderOf(id);
    if (state === undefined) await this.make([this.root, folder]).catch(throwStorageError);
    const file = new DiskResumable(folder, offset, state);
    await file.announce().catch(this.fail);
    return {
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

  /** Not recursive: storage that has vanished must not be quietly made anew. */
  private async make(folders: string[]): Promise<void> {
    for (const folder of folders) {
      await fs.mkdir(folder).catch((error: unknown) => {
        if (systemCode(error) !== "EEXIST") throw error;
      });
      await this.folders.sync(dirname(folder));
    }
  }

  /** Bytes count as lost only while storage itself is there: under a lost mount, all of them would look gone. */
  private readonly fail = async (error: unknown): Promise<never> => {
    ignoreMissing(error);
    await fs.access(this.layout.files).catch(throwStorageError);
    throw lostBytes();
  };
}
