import type { Claim } from "../claims/claim-rule.js";
import type { FormField, LiveRow, ReceivedFile, Traits, UploadRow, UploadStatus } from "../upload.js";
import type { ResumableRows } from "./resumable-rows.js";

/**
 * The rows. Each method is atomic, and what it changed is durable when it returns. Expiry is judged by the
 * catalog's own clock. Failures are ClaimcheckErrors: UNAVAILABLE or STORAGE_FULL.
 */
export interface Catalog extends LifeCycle, Reading, Reservations, Sweeping, Housekeeping {
  readonly resumables: ResumableRows;
}

interface LifeCycle {
  /**
   * Adds pending rows for the files of one request, all or none, that expire `ttl` from now. The files share their
   * `fields`. The rows replace the reservation, and must still fit its quota. Throws only when it is unknown
   * whether the rows were committed.
   */
  insert(files: NewFile[], ttl: number, reservation?: Reservation): Promise<InsertResult>;
  /** Applies `assertClaimable` and changes the rows while holding their locks. */
  claim(claim: Claim, transaction?: Transaction): Promise<{ rows: LiveRow[]; replacedIds: string[] }>;
  /** Marks the live and unfinished rows among `target` for the janitor, and returns their IDs. */
  markDeleted(target: DeleteTarget, transaction?: Transaction): Promise<string[]>;
  /** Keeps the traits of a row that had none. Need not be durable, and passes over a row that is locked. */
  setTraits(id: string, traits: Traits): Promise<void>;
}

interface Reading {
  /** The rows that exist, whatever their status, in any order. A buried ID has none. */
  get(ids: string[]): Promise<UploadRow[]>;
  /** Live rows in order of arrival; in order of claim when the filter names a record or slot. */
  list(query: ListQuery): Promise<Positioned<LiveRow>[]>;
  /** The first claimed rows of each record, all together in order of claim, from one query. */
  listByRecord(query: RecordsQuery): Promise<LiveRow[]>;
  /** The text fields of those forms that still have an upload, by the form's ID. */
  fields(formIds: string[]): Promise<Map<string, FormField[]>>;
}

interface Reservations {
  /**
   * Sets what one request in flight holds, for the next `reservationLease` milliseconds. Under a quota it applies
   * `grant`. Returns the bytes granted.
   */
  reserve(reservation: Reservation): Promise<number>;
  /** Need not be durable. */
  release(reservationIds: string[]): Promise<void>;
  /** At most `limit` reservations that have not been renewed for `idleFor` milliseconds, in order of their IDs. */
  abandoned(idleFor: number, after: string, limit: number): Promise<Pick<Reservation, "id" | "uploadIds">[]>;
}

interface Sweeping {
  /** Marks at most `limit` rows that have expired, or are pending and were created by `createdBy`. Returns how many. */
  markExpired(limit: number, createdBy?: number): Promise<number>;
  /**
   * Takes marked rows that no other sweeper holds, has `removeBytes` remove their bytes, and deletes the rows whose
   * IDs it returns, and each form with its last row. Resolves to the rows taken, in order of position.
   */
  purge(target: PurgeTarget, removeBytes: RemoveBytes): Promise<Purged[]>;
  /** What a sweep with this `createdBy` would remove. */
  sweepable(createdBy?: number): Promise<Tally>;
  /** Stores a run, and keeps only the latest `keptRuns`. */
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
  /**
   * Has `work` give storage this catalog's identity, and records that it has. Where several machines can reach the
   * catalog, they take turns, and each sees the identity as the one before left it.
   */
  pair(work: (identity: StoreIdentity) => Promise<void>): Promise<void>;
  /** Throws unless rows can be read and written. */
  check(): Promise<void>;
  close(): Promise<void>;
}

export const keptRuns = 50;
export const reservationLease = 60_000;

/** The application's own open transaction on the catalog's PostgreSQL database. A `pg` client fits. */
export interface Transaction {
  query(text: string, values: string[]): Promise<{ rows: unknown[] }>;
}

export type NewFile = ReceivedFile & Traits;
/** The digest is empty in a row that never finished arriving. */
export type MarkedRow = Pick<UploadRow, "id" | "contentType" | "sha256">;
export type RemoveBytes = (rows: MarkedRow[]) => Promise<string[]>;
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

export interface RecordsQuery {
  /** Each once. */
  records: string[];
  slot: string | undefined;
  /** How many rows of each record, and how many in all. */
  first: number;
  limit: number;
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
  /** Resumable uploads that have not finished arriving, by the bytes that they count toward a quota. */
  incomplete: Tally;
  /** Past their expiry and not yet marked. */
  expired: Tally;
  /** Marked, and waiting for their bytes to be removed. */
  deleting: Tally;
}

/** What a request in flight holds. The commit of its rows ends it, so one that is left was never acknowledged. */
export interface Reservation {
  id: string;
  /** The IDs under which it may put bytes in storage. */
  uploadIds: string[];
  /** Null where no quota binds it. */
  quotaKey: string | null;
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
