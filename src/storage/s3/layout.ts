import { isUploadId } from "../../uploads/upload.js";

/** Every key in the bucket is built here, and from nothing that a client chose. */
export class Layout {
  readonly identity: string;
  readonly incoming: string;
  readonly files: string;

  constructor(prefix = "") {
    const root = prefix
      .split("/")
      .map((name) => name && `${name}/`)
      .join("");
    this.identity = `${root}identity`;
    this.incoming = `${root}incoming/`;
    this.files = `${root}files/`;
  }

  /** S3 shares out its load by the start of the key. An ID starts with the time, so its random end is put first. */
  file(id: string): string {
    if (!isUploadId(id)) throw new TypeError("Storage was given text that is not an upload ID.");
    return `${this.files}${id.slice(-2)}/${id}`;
  }

  /** Undefined for a key that `file` did not make. */
  idOf(key: string): string | undefined {
    const id = key.slice(key.lastIndexOf("/") + 1);
    return isUploadId(id) && this.file(id) === key ? id : undefined;
  }
}
