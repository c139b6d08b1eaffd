import type { Readable } from "node:stream";
import type { ByteRange } from "./byte-range.js";

/** The variants that have been made, by upload ID and by the recipe's fingerprint. Any of them may be lost. */
export interface VariantStorage {
  /** A variant of at most `readUpTo` bytes comes with its bytes, for the price of one call. */
  find(id: string, fingerprint: string, readUpTo: number): Promise<KeptVariant | undefined>;
  read(id: string, fingerprint: string, range?: ByteRange): Promise<Readable | undefined>;
  /** The variant shows whole or not at all, also after a power cut. */
  write(id: string, fingerprint: string, bytes: Buffer): Promise<KeptVariant>;
  /** Durably removes every variant of these uploads, whatever its recipe, and returns the failures by ID. */
  remove(ids: string[]): Promise<Map<string, Error>>;
  /** The ID of every upload that has variants, once each. */
  list(): AsyncIterable<string>;
}

export interface KeptVariant {
  size: number;
  /** A strong entity tag, with its quotes. Another version of sharp may make other bytes, and they get another tag. */
  etag: string;
  bytes?: Buffer;
}
