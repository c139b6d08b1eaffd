import { createHash } from "node:crypto";
import { mkdir, readdir, readFile, rm, stat, writeFile } from "node:fs/promises";
import { homedir } from "node:os";
import { join } from "node:path";
import { printable } from "../base/text.js";
import type { ResumeStore } from "../client/index.js";
import type { LocalFile } from "./upload-file.js";

const maxAge = 30 * 24 * 3600 * 1000;

/** Remembers between runs where each file's upload is. A URL is a credential, so only the user may read a note. */
export class UploadNotes implements ResumeStore {
  /** Whether another run would find something to carry on with. */
  hasAny = false;
  private readonly folder = join(
    process.env.XDG_STATE_HOME || join(homedir(), ".local", "state"),
    "claimcheck",
    "uploads",
  );

  /** `terms` is all that goes with the files. Under other terms, the same file makes another upload. */
  constructor(private readonly terms: unknown) {}

  async get(file: LocalFile): Promise<string | undefined> {
    const url = await readFile(this.pathOf(file), "utf8").catch(() => undefined);
    this.hasAny ||= url !== undefined;
    return url;
  }

  async set(file: LocalFile, url: string): Promise<void> {
    try {
      await mkdir(this.folder, { recursive: true, mode: 0o700 });
      await writeFile(this.pathOf(file), url, { mode: 0o600 });
      this.hasAny = true;
    } catch (error) {
      const reason = printable((error as Error).message);
      console.error(`Another run will not be able to resume this upload (${reason}). Set XDG_STATE_HOME to fix that.`);
    }
  }

  /** The note outlives the upload until `forget`, so that a claim that failed can be run again with nothing to send. */
  delete(): void {}

  /** Also removes the notes of runs that were given up long ago. A note that stays does no harm. */
  async forget(files: LocalFile[]): Promise<void> {
    const done = new Set(files.map((file) => this.pathOf(file)));
    const paths = (await readdir(this.folder).catch(() => [])).map((name) => join(this.folder, name));
    await Promise.allSettled(
      paths.map(async (path) => (done.has(path) || (await stat(path)).mtimeMs < Date.now() - maxAge) && rm(path)),
    );
  }

  private pathOf({ version }: LocalFile): string {
    return join(
      this.folder,
      createHash("sha256")
        .update(JSON.stringify([this.terms, version]))
        .digest("hex"),
    );
  }
}
