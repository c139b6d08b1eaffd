import { randomUUID } from "node:crypto";
import fs from "node:fs/promises";
import { join } from "node:path";
import { lostBytes, type ResumableFile } from "../../uploads/ports/resumable-storage.js";
import { FileWriter } from "./file-writer.js";
import { syncFolder } from "./folders.js";
import { isSoleWriter, markWriter } from "./resumable-writers.js";

/** The name of the file that holds an upload's bytes, in the upload's own folder. */
export type DiskState = string;

/** Carries on in the file that holds the bytes so far, or in a copy of it if an earlier writer could still wake up. */
export class DiskResumable implements ResumableFile<DiskState> {
  private readonly marks: string[] = [];
  private writer: FileWriter | undefined;
  private file: string | undefined;

  constructor(
    private readonly folder: string,
    private readonly offset: number,
    private recorded: DiskState | undefined,
  ) {}

  async announce(): Promise<void> {
    if (this.recorded) this.marks.push(await markWriter(this.folder, this.recorded));
  }

  async write(chunk: Buffer): Promise<void> {
    this.writer ??= await this.begin();
    await this.writer.write(chunk);
  }

  async save(record: (state: DiskState) => Promise<void>): Promise<void> {
    this.writer ??= await this.begin();
    await this.writer.sync();
    const replaced = this.recorded;
    await record(this.file as string);
    this.recorded = this.file;
    if (replaced && replaced !== this.file) await this.tidy(replaced);
  }

  async close(): Promise<void> {
    await this.writer?.abandon();
    await Promise.all(this.marks.map((mark) => this.tidy(mark)));
  }

  private async begin(): Promise<FileWriter> {
    const { folder, recorded, offset } = this;
    if (recorded && (await fs.stat(join(folder, recorded))).size < offset) throw lostBytes();
    if (recorded && (await isSoleWriter(folder, recorded, this.marks[0] as string))) {
      this.file = recorded;
    } else {
      this.file = randomUUID();
      this.marks.push(await markWriter(folder, this.file));
      const path = join(folder, this.file);
      // The earlier writer has only ever had the bytes past the offset left to write, so those before it are sound.
      if (recorded) await fs.copyFile(join(folder, recorded), path, fs.constants.COPYFILE_FICLONE);
      else await fs.writeFile(path, "");
      await syncFolder(folder);
    }
    return new FileWriter(join(folder, this.file), offset);
  }

  /** What will not go now goes with the folder. */
  private tidy(name: string): Promise<void> {
    return fs.unlink(join(this.folder, name)).catch(() => {});
  }
}
