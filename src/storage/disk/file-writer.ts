import { constants } from "node:fs";
import { systemCode } from "../../base/errors.js";
import { isWholePages, pageSize } from "../../spool/blocks.js";
import { Descriptor } from "./descriptor.js";

const backgroundSyncEvery = 16 * 1024 * 1024;
/** Each direct write waits for the disk, so the start of a file is quicker through the page cache. */
const directFrom = 2 * 1024 * 1024;
/** Each takes a thread, and Node's pool of four must have one left for other requests. */
const writesAtOnce = 3;

/** Writes a file and syncs it. Await every write before any other call. */
export class FileWriter {
  private readonly opened: Promise<Descriptor>;
  private direct: Descriptor | undefined;
  private mayGoDirect = "O_DIRECT" in constants;
  private size: number;
  private latest: Promise<void>[] = [];
  private unsyncedBytes = 0;
  /** It never rejects: its failure waits in `failure`. */
  private syncing: Promise<void> | undefined;
  private failure: unknown;

  /** With `resumeAt`, it carries on from that offset in a file that exists. Without, the file must be new. */
  constructor(
    private readonly path: string,
    resumeAt?: number,
  ) {
    this.size = resumeAt ?? 0;
    this.opened = Descriptor.open(path, resumeAt === undefined ? "wx" : "r+");
    // Whoever writes or finishes hears of it.
    this.opened.catch(() => {});
  }

  /** Opens what the next writes will need. Any failure is theirs to report. */
  async prepare(): Promise<void> {
    await Promise.allSettled([this.opened, this.mayGoDirect && this.size >= directFrom && this.openDirect()]);
  }

  /**
   * The chunks follow one another in the order of the calls. Direct writes are handed to the disk several at a time, or
   * it would stand idle after each until the main thread had heard of it.
   */
  write(chunk: Buffer): Promise<void> {
    const position = this.size;
    this.size += chunk.length;
    const turn = this.latest.at(this.direct && this.mayGoDirect ? -writesAtOnce : -1) ?? Promise.resolve();
    const written = turn.then(() => this.writeAt(chunk, position));
    this.latest = [...this.latest, written].slice(-writesAtOnce);
    return written;
  }

  /** Makes what has been written durable, and keeps the file open. */
  async sync(): Promise<void> {
    const file = await this.opened;
    // Linux reports a failed write-back to one sync only, so the background sync's failure must not be missed.
    await this.syncing;
    if (this.failure) throw this.failure;
    await file.datasync();
  }

  async finish(): Promise<void> {
    await this.sync();
    this.direct?.closeClean();
    (await this.opened).closeClean();
  }

  /** Closes the file, whatever state it is in. */
  async abandon(): Promise<void> {
    await this.syncing;
    await Promise.allSettled([this.opened.then((file) => file.close()), this.direct?.close()]);
  }

  private async writeAt(chunk: Buffer, position: number): Promise<void> {
    const file = await this.opened;
    if (this.failure) throw this.failure;
    const goesDirect = this.mayGoDirect && position >= directFrom && position % pageSize === 0 && isWholePages(chunk);
    for (let done = goesDirect ? await this.writeDirect(chunk, position) : 0; done < chunk.length; ) {
      const bytesWritten = await file.write(chunk.subarray(done), position + done);
      if (bytesWritten === 0) throw Object.assign(new Error("The disk took no bytes."), { code: "EIO" });
      done += bytesWritten;
      this.unsyncedBytes += bytesWritten;
    }
    if (this.unsyncedBytes >= backgroundSyncEvery) this.syncing ??= this.syncInBackground(file);
  }

  /**
   * Goes past the page cache, which saves a copy and keeps a large upload from pushing out what is being read. The
   * file still needs its sync. Returns how many bytes went: none, on a file system that cannot do this.
   */
  private async writeDirect(chunk: Buffer, position: number): Promise<number> {
    try {
      return await (await this.openDirect()).write(chunk, position);
    } catch (error) {
      if (systemCode(error) !== "EINVAL" && systemCode(error) !== "ENOTSUP") throw error;
      this.mayGoDirect = false;
      return 0;
    }
  }

  private async openDirect(): Promise<Descriptor> {
    this.direct ??= await Descriptor.open(this.path, constants.O_WRONLY | constants.O_DIRECT);
    return this.direct;
  }

  /** Syncing while the upload goes on leaves little for the sync that the client has to wait for. */
  private async syncInBackground(file: Descriptor): Promise<void> {
    this.unsyncedBytes = 0;
    await file.datasync().catch((error: unknown) => {
      this.failure ??= error;
    });
    this.syncing = undefined;
  }
}
