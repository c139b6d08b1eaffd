import type { Connection } from "./connection.js";
import type { FormEntry, UploadProgress } from "./types.js";

/** One attempt at an upload, as both ways of sending it see it. */
export interface Transfer {
  connection: Connection;
  path: string;
  entries: FormEntry[];
  signal: AbortSignal | undefined;
  /** If it throws, the upload ends with that error. */
  onProgress(progress: UploadProgress): void;
  /** Called before the server can have the whole form. From then on, it may store the files without our knowing. */
  onCommitted(): void;
}
