import fs from "node:fs/promises";
import { ClaimcheckError, systemCode } from "../../base/errors.js";
import type { IncomingCopy, IncomingFile, WithRoom } from "../../uploads/ports/storage.js";
import { copyBytes, hardLink, touch } from "./copying.js";
import { rename } from "./descriptor.js";
import { ignoreMissing, throwStorageError } from "./failures.js";
import { FileWriter } from "./file-writer.js";
import type { Folders } from "./folders.js";
import type { Layout } from "./layout.js";
import { streamFile } from "./reading.js";

/** A file whose sync is put off stays open meanwhile. With more files than this on their way, none is put off. */
const maxPutOff = 512;

/** How the shared folders of some virtual machines refuse to move a file that is open. */
const isInUse = /^(ETXTBSY|EBUSY|EPERM|EACCES)$/;

/** This process's files on their way in. A file's modification time is its sign of life. */
export class Incoming {
  /** Where each file is now, by ID. */
  private readonly live = new Map<string, string>();
  private touching = false;
  /** Real copies take turns, because each holds a thread of the pool for as long as it lasts. */
  private lastCopy: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly layout: Layout,
    private readonly folders: Folders,
  ) {}

  has(id: string): boolean {
    return this.live.has(id);
  }

  create(id: string, reserved: boolean): IncomingFile {
    const draft = this.layout.incomingFile(id);
    const writer = new FileWriter(draft);
    let putOff = false;
    this.live.set(id, draft);
    return {
      overlaps: true,
      write: (chunk) => writer.write(chunk).catch(throwStorageError),
      finish: () => {
        putOff = reserved && this.live.size <= maxPutOff;
        return (putOff ? writer.ready() : writer.finish()).catch(throwStorageError);
      },
      read: () => streamFile(draft).catch(throwStorageError),
      publish: () => (putOff ? this.moveAndSync(id, writer) : this.move(id)).catch(throwStorageError),
      release: () => this.live.delete(id),
      discard: () => writer.abandon().then(() => this.discard(id)),
    };
  }

  copy(sourceId: string, id: string, size: number, withRoom: WithRoom): IncomingCopy {
    const [source, draft, folder] = [this.layout.file(sourceId), this.layout.incomingFile(id), this.layout.folder(id)];
    const publish = async (): Promise<void> => {
      const path = this.layout.file(id);
      this.live.set(id, path);
      if (await this.folders.inside(folder, () => hardLink(source, path))) return this.folders.sync(folder);
      this.live.set(id, draft);
      const copied = this.lastCopy.then(() => withRoom(size, () => copyBytes(source, draft)));
      this.lastCopy = copied.catch(() => {});
      await copied;
      await this.move(id);
    };
    const fail = async (error: unknown): Promise<never> => {
      ignoreMissing(error);
      if (await fs.stat(source).catch(ignoreMissing)) throwStorageError(error);
      await this.layout.assertMounted();
      throw new ClaimcheckError("NOT_FOUND", "The upload to be copied no longer exists.", { id: sourceId });
    };
    return {
      publish: () => publish().catch(fail),
      release: () => this.live.delete(id),
      discard: async () => (this.live.has(id) ? this.discard(id) : undefined),
    };
  }

  async showSignsOfLife(): Promise<void> {
    if (this.touching) return;
    this.touching = true;
    // A file may be renamed or removed under this loop; the next beat finds it.
    await Promise.allSettled([...this.live.values()].map(touch));
    this.touching = false;
  }

  /** For a file whose bytes are durable. */
  private async move(id: string): Promise<void> {
    await this.rename(id);
    await this.folders.sync(this.layout.folder(id));
  }

  /** The bytes and the name are synced at the same time, which a journal does in one commit. */
  private async moveAndSync(id: string, writer: FileWriter): Promise<void> {
    try {
      await this.rename(id);
    } catch (error) {
      if (!isInUse.test(systemCode(error) ?? "")) throw error;
      await writer.finish();
      return this.move(id);
    }
    const syncs = [writer.finish(), this.folders.sync(this.layout.folder(id))];
    // Both must have ended before a failure lets anyone close the file.
    await Promise.allSettled(syncs);
    await Promise.all(syncs);
  }

  private rename(id: string): Promise<void> {
    const path = this.layout.file(id);
    this.live.set(id, path);
    return this.folders.inside(this.layout.folder(id), () => rename(this.layout.incomingFile(id), path));
  }

  /** Removes a file under either of its names. */
  private async discard(id: string): Promise<void> {
    const [draft, path] = [this.layout.incomingFile(id), this.live.get(id)];
    this.live.delete(id);
    await fs.unlink(draft).catch(ignoreMissing);
    if (path === draft) return;
    await fs
      .unlink(this.layout.file(id))
      .catch((error: unknown) => ignoreMissing(error) ?? this.layout.assertMounted());
    await this.folders.sync(this.layout.folder(id)).catch(ignoreMissing);
  }
}
