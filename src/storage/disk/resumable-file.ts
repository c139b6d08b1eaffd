import { randomUUID } from "node:crypto";
import fs from "node:fs/promises";
import { join } from "node:path";
import type { Place, ResumableFile } from "../../uploads/ports/resumable-storage.js";
import { lostBytes, wasRefused } from "../../uploads/resumable/failures.js";
import { copyBytes } from "./copying.js";
import { FileWriter } from "./file-writer.js";
import { syncFolder } from "./folders.js";
import { hasEnded, markWriter } from "./resumable-writers.js";

/** The name of the file that holds an upload's bytes, in the upload's own folder. */
export type DiskState = string;

/** Carries on in the file that holds the bytes so far, or in a copy of it if an earlier writer could still wake up. */
export class DiskResumable implements ResumableFile<DiskState> {
  private readonly unmark: (() => Promise<void>)[] = [];
  /** What the folder held before this request took over. Anything newer may be a later writer's. */
  private earlier: string[] = [];
  /** The furthest that the catalog may have been told. */
  private recorded: { file: DiskState | undefined; size: number };
  private writer: Promise<FileWriter> | undefined;
  private file: DiskState | undefined;
  private size: number;

  constructor(
    private readonly folder: string,
    private readonly place: Place<DiskState>,
  ) {
    this.recorded = { file: place.state, size: place.offset };
    this.size = place.offset;
  }

  async announce(): Promise<void> {
    this.earlier = await fs.readdir(this.folder);
    if (this.place.state) this.unmark.push(await markWriter(this.folder, this.place.state));
  }

  async prepare(): Promise<void> {
    this.writer ??= this.begin();
    await (await this.writer).prepare();
  }

  async write(chunk: Buffer): Promise<void> {
    this.writer ??= this.begin();
    this.size += chunk.length;
    await (await this.writer).write(chunk);
  }

  async save(record: (state: DiskState) => Promise<void>): Promise<void> {
    this.writer ??= this.begin();
    await (await this.writer).sync();
    const { file, size, recorded: before } = this;
    this.recorded = { file, size };
    await record(file as DiskState).catch((error: unknown) => {
      if (wasRefused(error)) this.recorded = before;
      throw error;
    });
    if (before.file && before.file !== file) await this.remove([before.file]).catch(() => {});
  }

  /** What will not go now is the next writer's to remove. */
  async close(): Promise<void> {
    await this.writer?.then((writer) => writer.abandon()).catch(() => {});
    await this.dropUnrecorded().catch(() => {});
    await Promise.all(this.unmark.map((unmark) => unmark()));
  }

  private async dropUnrecorded(): Promise<void> {
    const { file, recorded } = this;
    if (file && file !== recorded.file) await this.remove([file]);
    else if (file && this.size > recorded.size) await fs.truncate(join(this.folder, file), recorded.size);
  }

  private async begin(): Promise<FileWriter> {
    const { folder, earlier } = this;
    const { state, offset } = this.place;
    const held = state ? (await fs.stat(join(folder, state))).size : 0;
    if (held < offset) throw lostBytes();
    const marks = earlier.filter((name) => name.startsWith(`${state}.`));
    const isSoleWriter = (await Promise.all(marks.map((mark) => hasEnded(join(folder, mark))))).every(Boolean);
    await this.remove(earlier.filter((name) => name !== state && (isSoleWriter || !marks.includes(name))));

    this.file = state && isSoleWriter ? state : randomUUID();
    const path = join(folder, this.file);
    if (this.file !== state) {
      this.unmark.push(await markWriter(folder, this.file));
      // The earlier writer has only ever had the bytes past the offset left to write, so those before it are sound.
      if (state) await this.place.withRoom(held, () => copyBytes(join(folder, state), path));
      else await fs.writeFile(path, "");
      await syncFolder(folder);
    }
    if (held > offset || !isSoleWriter) await fs.truncate(path, offset);
    return new FileWriter(path, offset);
  }

  private async remove(names: string[]): Promise<void> {
    for (const name of names) await fs.rm(join(this.folder, name), { force: true });
  }
}
