import type { Claim } from "./claim-rule.js";
import type { LiveRow, ReceivedFile, UploadRow, UploadStatus } from "./upload.js";

/**
 * The rows. Each method is atomic, and what it changed is durable when it returns. Expiry is judged by the
 * catalog's own clock. Failures are ClaimcheckErrors: UNAVAILABLE or STORAGE_FULL.
 */
export interface Catalog extends LifeCycle, Quotas, Sweeping, Housekeeping {}

interface LifeCycle {
  /**
   * Adds pending rows, all or none, that expire `ttl` from now. A reservation is checked once more and then
   * replaced by the rows. Throws only when it is unknown whether the rows were committed.
   */
  insert(files: ReceivedFile[], ttl: number, reservation?: Reservation): Promise<InsertResult>;
  /** The rows that exist, whatever their status, in any order. A buried ID has none. */
  get(ids: string[]): Promise<UploadRow[]>;
  /** Live rows in order of arrival; in order of claim when the filter names a record or slot. */
  list(query: ListQuery): Promise<Positioned<LiveRow>[]>;
  /** Applies `assertClaimable` and changes the rows while holding their locks. */
  claim(claim: Claim): Promise<{ rows: LiveRow[]; replacedIds: string[] }>;
  /** Marks the live rows among `target` for the janitor, and returns their IDs. */
  markDeleted(target: DeleteTarget): Promise<string[]>;
}

interface Quotas {
  /**
   * Sets what one request in flight counts toward its quota, for the next `reservationLease` milliseconds.
   * Applies `grant`, and returns the bytes granted. Need not be durable.
   */
  reserve(reservation: Reservation): Promise<number>;
  release(reservationId: string): Promise<void>;
}

interface Sweeping {
  /** Marks at most `limit` pending rows that have expired or were created by `createdBy`. Returns how many. */
  markExpired(limit: number, createdBy?: number): Promise<number>;
  /**
   * Takes marked rows that no other sweeper holds, has `removeBytes` remove their bytes, and deletes the rows whose
   * IDs it returns. Resolves to the rows taken, in order of position.
   */
  purge(target: PurgeTarget, removeBytes: (ids: string[]) => Promise<string[]>): Promise<Purged[]>;
  /** What a sweep with this `createdBy` would remove. */
  sweepable(createdBy?: number): Promise<Tally>;
  /** Stores a run, keeps only the latest `keptRuns`, and drops lapsed reservations. */
  recordRun(run: JanitorRun): Promise<void>;
  /** Newest first. */
  recentRuns(limit: number): Promise<JanitorRun[]>;
  /** How long the longest-expired pending row has waited for the janitor, in milliseconds; 0 without one. */
  expiryLag(): Promise<number>;
}

interface Housekeeping {
  now(): Promise<number>;
  /** Its cost grows with the expired rows that await a sweep, and with nothing else. */
  totals(): Promise<Totals>;
  /** Every row that must have bytes: pending, expired but not yet marked, and claimed. In order of arrival. */
  scan(after: number, limit: number): Promise<Positioned<UploadRow>[]>;
  /** Makes sure that no row with this ID is ever committed. False if there is one. */
  bury(id: string): Promise<boolean>;
  identity(): Promise<StoreIdentity>;
  /** Records that storage carries this catalog's identity. */
  markPaired(): Promise<void>;
  /** Throws unless rows can be read and written. */
  check(): Promise<void>;
  close(): Promise<void>;
}

export const keptRuns = 50;
export const reservationLease = 60_000;

export type InsertResult = { committed: true; rows: LiveRow[] } | { committed: false; error: unknown };
export type DeleteTarget = { ids: string[]; pendingOnly: boolean } | { record: string; slot: string | undefined };
export type PurgeTarget = { ids: string[] } | { after: number; limit: number };

export interface UploadFilter {
  status?: UploadStatus | undefined;
  record?: string | undefined;
  slot?: string | undefined;
  owner?: string | undefined;
}

export interface ListQuery extends UploadFilter {
  limit: number;
  /** A position from an earlier page. */
  after?: number | undefined;
  newestFirst?: boolean | undefined;
}

export interface Positioned<Row> {
  position: number;
  row: Row;
}

export interface Purged {
  position: number;
  size: number;
  /** False if the bytes would not go, or another sweeper deleted the row first. */
  removed: boolean;
}

export interface Tally {
  count: number;
  bytes: number;
}

export interface Totals {
  pending: Tally;
  claimed: Tally;
  /** Past their expiry and not yet marked. */
  expired: Tally;
  /** Marked, and waiting for their bytes to be removed. */
  deleting: Tally;
}

export interface Reservation {
  id: string;
  quotaKey: string;
  /** What the request has received so far. */
  need: Tally;
  limit: Tally;
}

export interface JanitorRun {
  startedAt: Date;
  finishedAt: Date;
  removed: number;
  bytes: number;
  failed: number;
  /** Why the run stopped early, if it did. */
  error: string | null;
}

export interface StoreIdentity {
  id: string;
  /** Signs tickets and links when there is no apiKey. */
  secret: string;
  paired: boolean;
}
