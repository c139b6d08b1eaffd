import { randomUUID } from "node:crypto";
import { access, type Stats } from "node:fs";
import fs from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Readable } from "node:stream";
import { systemCode } from "../../base/errors.js";
import type { ByteRange } from "../../uploads/ports/byte-range.js";
import type { KeptVariant, VariantStorage } from "../../uploads/ports/variant-storage.js";
import { Descriptor, rename } from "./descriptor.js";
import { ignoreMissing, storageError } from "./failures.js";
import { FileWriter } from "./file-writer.js";
import { createFolder, syncFolder } from "./folders.js";
import type { Layout } from "./layout.js";
import { listIds, streamFile } from "./reading.js";

/** A folder for each upload, with a file for each recipe. */
export class DiskVariants implements VariantStorage {
  private readonly root: string;

  constructor(private readonly layout: Layout) {
    this.root = join(layout.root, "variants");
  }

  async find(id: string, fingerprint: string, readUpTo: number): Promise<KeptVariant | undefined> {
    const file = await Descriptor.open(`${this.folder(id)}/${fingerprint}`, "r").catch(ignoreMissing);
    if (!file) return undefined;
    try {
      const kept = describe(await file.stat());
      if (kept.size > readUpTo) return kept;
      const bytes = Buffer.allocUnsafe(kept.size);
      return (await file.read(bytes, 0)) === kept.size ? { ...kept, bytes } : kept;
    } catch (error) {
      throw storageError(error);
    } finally {
      file.closeClean();
    }
  }

  async read(id: string, fingerprint: string, range?: ByteRange): Promise<Readable | undefined> {
    return streamFile(`${this.folder(id)}/${fingerprint}`, range).catch(ignoreMissing);
  }

  /** The draft lies among the incoming files, where the janitor finds it if this process dies. */
  async write(id: string, fingerprint: string, bytes: Buffer): Promise<KeptVariant> {
    const draft = join(this.layout.incoming, `variant-${randomUUID()}`);
    const writer = new FileWriter(draft);
    try {
      await writer.write(bytes);
      await writer.finish();
      const kept = describe(await fs.stat(draft));
      await this.layout.assertMounted();
      await createFolder(this.folder(id));
      await rename(draft, `${this.folder(id)}/${fingerprint}`);
      return kept;
    } catch (error) {
      await writer.abandon();
      await fs.unlink(draft).catch(() => {});
      throw storageError(error);
    }
  }

  async remove(ids: string[]): Promise<Map<string, Error>> {
    const failures = new Map<string, Error>();
    const changed = new Map<string, string[]>();
    // Most uploads have no variants. Looking for all their folders at once is far quicker than failing to remove each.
    const missing = await Promise.all(ids.map((id) => isMissing(this.folder(id))));
    for (const id of ids.filter((_, index) => !missing[index])) {
      const folder = this.folder(id);
      try {
        await fs.rm(folder, { recursive: true });
        changed.set(dirname(folder), [...(changed.get(dirname(folder)) ?? []), id]);
      } catch (error) {
        if (systemCode(error) !== "ENOENT") failures.set(id, storageError(error));
      }
    }
    // Unsynced, a removal could be undone by a power cut after the row has gone.
    for (const [folder, removed] of changed) {
      await syncFolder(folder)
        .catch(ignoreMissing)
        .catch((error: Error) => {
          for (const id of removed) failures.set(id, error);
        });
    }
    return failures;
  }

  async *list(): AsyncIterable<string> {
    for await (const ids of listIds(this.root)) yield* ids;
  }

  /** Spread as the files are. */
  private folder(id: string): string {
    return this.root + this.layout.file(id).slice(this.layout.files.length);
  }
}

/** A variant is never changed in place, so its time and size tell its bytes from any others. */
function describe({ size, mtimeMs }: Stats): KeptVariant {
  return { size, etag: `"${Math.round(mtimeMs * 1000).toString(36)}-${size.toString(36)}"` };
}

function isMissing(path: string): Promise<boolean> {
  return new Promise((resolve) => access(path, (error) => resolve(error?.code === "ENOENT")));
}
