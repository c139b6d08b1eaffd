import fs from "node:fs/promises";
import { join } from "node:path";
import { isUploadId } from "../../uploads/upload.js";
import { throwStorageError } from "./failures.js";

/** Every path in disk storage is built here, and from nothing that a client chose. */
export class Layout {
  readonly identity: string;
  readonly sweeps: string;
  readonly incoming: string;
  readonly files: string;

  constructor(readonly root: string) {
    this.identity = join(root, "identity");
    this.sweeps = join(root, "sweeps");
    this.incoming = join(root, "incoming");
    this.files = join(root, "files");
  }

  /**
   * A lost mount leaves an empty folder, where every file looks gone and a write would later be hidden. So this comes
   * before a folder is made in the root, and before a file counts as missing.
   */
  assertMounted(): Promise<void> {
    return fs.access(this.files).catch(throwStorageError);
  }

  incomingFile(id: string): string {
    return `${this.incoming}/${checked(id)}`;
  }

  folder(id: string): string {
    return `${this.files}/${checked(id).slice(0, 2)}`;
  }

  file(id: string): string {
    return `${this.folder(id)}/${id}`;
  }
}

function checked(id: string): string {
  if (!isUploadId(id)) throw new TypeError("Storage was given text that is not an upload ID.");
  return id;
}
