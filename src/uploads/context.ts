import type { Readable } from "node:stream";
import type { ErrorCode } from "../base/errors.js";
import type { Spools } from "../spool/spool.js";
import type { FreeSpace } from "./free-space.js";
import type { Policy } from "./policy.js";
import type { Catalog } from "./ports/catalog.js";
import type { Storage } from "./ports/storage.js";
import type { LiveRow, ReceivedFile } from "./upload.js";

/** Milliseconds since the epoch, like Date.now. */
export type Clock = () => number;

type LogMethod = (fields: Record<string, unknown>, message: string) => void;

/** A pino logger fits. Errors are passed in the field `err`. */
export interface Logger {
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
}

/** What is counted for /metrics. */
export interface Meter {
  uploaded(files: number, bytes: number): void;
  claimed(uploads: number): void;
  refused(code: ErrorCode): void;
  swept(seconds: number, removed: number): void;
}

export interface InspectedFile extends ReceivedFile {
  /** Whoever pays for the space. */
  tenant: string | null;
  /** Reads the file from its start. The stream is closed when the hook returns. */
  open(): Promise<Readable>;
}

/** Refuses a file by returning the reason, or false. */
// biome-ignore lint/suspicious/noConfusingVoidType: a hook that accepts need not return anything
export type Inspect = (file: InspectedFile) => string | boolean | void | Promise<string | boolean | void>;

export interface Limits {
  maxFileSize: number;
  maxFiles: number;
  maxPendingBytesPerOwner: number;
  maxPendingFilesPerOwner: number;
}

/** Rows and bytes, known to belong together. */
export interface Store {
  catalog: Catalog;
  storage: Storage;
}

/** All that it takes to remove bytes. */
export type Sweeper = Store & { log: Logger };

/** Everything the domain works with. */
export interface Context extends Store {
  policies: ReadonlyMap<string, Policy>;
  limits: Limits;
  freeSpace: FreeSpace;
  spools: Spools;
  inspect: Inspect | undefined;
  log: Logger;
  meter: Meter;
  /** How long a deleted upload stays in the trash, in milliseconds. Without it there is no trash. */
  keepDeleted: number | undefined;
  /** Hears of new uploads once they are committed. */
  stored(rows: LiveRow[]): void;
}
