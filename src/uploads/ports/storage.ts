import type { Readable } from "node:stream";
import type { ByteRange } from "./byte-range.js";
import type { ResumableStorage } from "./resumable-storage.js";
import type { VariantStorage } from "./variant-storage.js";

export type { ByteRange };

/** The bytes. IDs must pass `isUploadId`. Failures are ClaimcheckErrors: UNAVAILABLE or STORAGE_FULL. */
export interface Storage extends Upkeep {
  readonly variants: VariantStorage;
  readonly resumables: ResumableStorage;
  /**
   * `reserved` says that a durable reservation will name the ID before the file is published. Its name need not then
   * wait for its bytes' sync, since whatever a power cut leaves of it is known never to have been acknowledged.
   */
  create(id: string, options?: { reserved: boolean }): IncomingFile;
  /** A copy that outlives its original. One that needs space of its own is written inside `withRoom`. */
  copy(sourceId: string, id: string, size: number, withRoom?: WithRoom): IncomingCopy;
  /** Undefined if there are no such bytes. */
  read(id: string, range?: ByteRange): Promise<Readable | undefined>;
  /**
   * A whole file in one buffer, which costs far less than a stream. It reads at most one byte more than `size`, so a
   * file of another size gives a buffer of another length. Undefined if there are no such bytes.
   */
  readSmall(id: string, size: number): Promise<Buffer | undefined>;
  /** A URL at which storage itself serves the bytes, if it can. It does not check that they are there. */
  presign?(id: string, options: PresignOptions): Promise<string>;
  /** Where another process on this machine can read the bytes, if it can. It does not check that they are there. */
  pathOf?(id: string): string;
  /** Removes what it can, durably, and returns the failures by ID. Bytes that are already gone are no failure. */
  remove(ids: string[]): Promise<Map<string, Error>>;
  stat(id: string): Promise<StoredFile | undefined>;
  /** The ID of every published file. */
  list(): AsyncIterable<string>;
  /** The same files with their sizes, in any order. One whose size cannot be read is left out. */
  listSizes(): AsyncIterable<{ id: string; size: number }>;
}

interface Upkeep {
  /** How often an incoming file shows a sign of life, in milliseconds, from `create` to `release` or `discard`. */
  readonly heartbeat: number;
  /**
   * Removes unpublished files with no sign of life for `idleFor` milliseconds, as a crash leaves them. With `ids`, it
   * need look at no others. That is the only way to find them on MinIO, which cannot list them.
   */
  clearIncoming(idleFor: number, ids?: string[]): Promise<{ cleared: number; failures: Error[] }>;
  /** Infinity where there is no such limit. */
  freeBytes(): Promise<number>;
  /** The ID of the catalog that these bytes belong to, if one was ever written. */
  identity(): Promise<string | undefined>;
  /** Prepares empty storage and writes the identity, durably, unless there is one. */
  adopt(identity: string): Promise<void>;
  /** How many sweeps the catalog had counted when it last said so, or 0. A catalog that counts fewer was restored. */
  sweeps(): Promise<number>;
  /** Durable, and whole or not at all. */
  setSweeps(count: number): Promise<void>;
  /** Throws unless a file could be written now. On S3, a write that worked is trusted until one fails, or for minutes. */
  check(): Promise<void>;
  close(): Promise<void>;
}

/** A file on its way in: write, finish, publish, release; or discard, after any step, failed or not. */
export interface IncomingFile {
  /** Whether a write may be made before the last has ended. Otherwise, await each step before the next. */
  readonly overlaps?: boolean;
  /** The chunk may be used again once this resolves. */
  write(chunk: Buffer): Promise<void>;
  /** No more chunks follow. */
  finish(): Promise<void>;
  /** Reads a finished file that is not yet published. */
  read(): Promise<Readable>;
  /** Puts the file under its ID. The bytes and the name are both durable when this returns. */
  publish(): Promise<void>;
  /** Ends the signs of life, and leaves the published file alone. */
  release(): void;
  /** Removes every trace, published or not. */
  discard(): Promise<void>;
}

/** A copy on its way in. Nothing is written before `publish`, which throws NOT_FOUND if the original has gone. */
export type IncomingCopy = Pick<IncomingFile, "publish" | "release" | "discard">;

/** Runs `write`, which puts that many bytes on the disk at one go, or throws STORAGE_FULL if they must not be taken. */
export type WithRoom = (bytes: number, write: () => Promise<void>) => Promise<void>;

export interface PresignOptions {
  /** The name under which a variant is kept. Without it, the URL serves the original. */
  variant?: string | undefined;
  /** How long the URL works, in seconds from the start of this one. */
  expiresIn: number;
  /** The headers that storage answers with. */
  contentType: string;
  contentDisposition: string;
  cacheControl: string;
}

export interface StoredFile {
  size: number;
  /** Milliseconds since its last sign of life. */
  idle: number;
}
