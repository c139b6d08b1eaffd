import type { Connection } from "./connection.js";
import type { UploadProgress } from "./types.js";

/** One request that carries files, as both ways of sending it see it. */
export interface Transfer {
  connection: Connection;
  method: "POST" | "PATCH";
  path: string;
  headers?: Record<string, string>;
  signal: AbortSignal | undefined;
  /** If it throws, the request ends with that error. */
  onProgress(progress: UploadProgress): void;
  /** Called before the server can have the whole body. From then on, it may store the files without our knowing. */
  onCommitted?(): void;
}
