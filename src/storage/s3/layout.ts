import { isUploadId } from "../../uploads/upload.js";

/** Every key in the bucket is built here, and from nothing that a client chose. */
export class Layout {
  /** Empty, or ending in a slash. */
  readonly root: string;
  readonly identity: string;
  readonly sweeps: string;
  readonly probe: string;
  readonly incoming: string;
  readonly files: string;
  readonly partial: string;

  constructor(prefix = "") {
    const root = prefix
      .split("/")
      .map((name) => name && `${name}/`)
      .join("");
    this.root = root;
    this.identity = `${root}identity`;
    this.sweeps = `${root}sweeps`;
    this.probe = `${root}probe`;
    this.incoming = `${root}incoming/`;
    this.files = `${root}files/`;
    this.partial = `${root}partial/`;
  }

  file(id: string): string {
    return this.files + spread(id);
  }

  /** The folder of an unfinished upload's small objects. */
  pieces(id: string): string {
    return `${this.partial}${spread(id)}/`;
  }

  /** With an empty name, the prefix of all the upload's variants. */
  variant(id: string, name: string): string {
    return `${this.root}variants/${spread(id)}/${name}`;
  }

  /** Undefined for a key that `file` did not make. */
  idOf(key: string): string | undefined {
    const id = key.slice(key.lastIndexOf("/") + 1);
    return isUploadId(id) && this.file(id) === key ? id : undefined;
  }
}

/** S3 shares out its load by the start of the key. An ID starts with the time, so its random end is put first. */
function spread(id: string): string {
  if (!isUploadId(id)) throw new TypeError("Storage was given text that is not an upload ID.");
  return `${id.slice(-2)}/${id}`;
}
