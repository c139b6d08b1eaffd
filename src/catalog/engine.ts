import type { Transaction } from "../uploads/ports/catalog.js";
import type { Dialect } from "./dialect.js";
import type { Script } from "./statement.js";

export type Work<Result> = (db: Dialect) => Script<Result>;

/** Runs scripts on one database. A script may be run a second time, so it must change nothing but the database. */
export interface Engine {
  /** For statements that each stand alone and change nothing. */
  read<Result>(work: Work<Result>): Promise<Result>;
  /** For reads that must agree with each other. */
  snapshot<Result>(work: Work<Result>): Promise<Result>;
  /** One transaction. */
  write<Result>(work: Work<Result>, options?: Writing): Promise<Result>;
  /** One transaction, of ours or of the application's, which may have to wait for another of the application's. */
  change<Result>(change: Change<Result>, transaction: Transaction | undefined): Promise<Result>;
}

export interface Writing {
  /** Writes that name the same lock run one after another, on all nodes. */
  locks?: string[];
  /**
   * When it must be durable. `first`, the default, is before anyone can see it, and `after` is before it resolves.
   * `ifRemote` may be lost in a power cut that also ends every process that has seen it.
   */
  sync?: "first" | "after" | "ifRemote" | "never";
}

export interface Change<Result> {
  locks: string[];
  /** Throws if the change would be refused as things stand. It takes no lock. */
  check?: Work<unknown>;
  /** If it refuses, it does so before its first write. */
  apply: Work<Result>;
}
