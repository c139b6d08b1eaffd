import fs from "node:fs/promises";
import { ClaimcheckError, systemCode } from "../../base/errors.js";
import type { IncomingCopy, IncomingFile, WithRoom } from "../../uploads/ports/storage.js";
import { copyBytes, hardLink, touch } from "./copying.js";
import { ignoreMissing, throwStorageError } from "./failures.js";
import { FileWriter } from "./file-writer.js";
import type { Folders } from "./folders.js";
import type { Layout } from "./layout.js";
import { streamFile } from "./reading.js";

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
    /** The file's sync, after which it is closed. Only a reserved file goes on without waiting for it. */
    let synced = Promise.resolve();
    this.live.set(id, draft);
    return {
      overlaps: true,
      write: (chunk) => writer.write(chunk).catch(throwStorageError),
      finish: async () => {
        synced = writer.finish().catch(throwStorageError);
        // Whoever reads or publishes hears of a failure.
        synced.catch(() => {});
        if (!reserved) await synced;
      },
      read: () => synced.then(() => streamFile(draft)).catch(throwStorageError),
      publish: () => this.move(id, synced).catch(throwStorageError),
      release: () => this.live.delete(id),
      discard: async () => {
        await synced.catch(() => {});
        await writer.abandon();
        await this.discard(id);
      },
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

  /** Gives a draft its name, and waits until that is durable and its bytes are `synced`, whichever takes longer. */
  private async move(id: string, synced?: Promise<void>): Promise<void> {
    const [folder, path] = [this.layout.folder(id), this.layout.file(id)];
    const move = (): Promise<void> => this.folders.moveInto(folder, this.layout.incomingFile(id), path);
    this.live.set(id, path);
    await move().catch(async (error: unknown) => {
      if (!isInUse.test(systemCode(error) ?? "")) throw error;
      await synced;
      await move();
    });
    await synced;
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
