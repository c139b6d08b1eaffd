import type { FormField, LiveRow, Traits, UploadRow, UploadStatus } from "../upload.js";
import type { Changes, Selected } from "./changes.js";
import type { ResumableRows } from "./resumable-rows.js";
import type { NewFile, Positioned, Reservation, Tally } from "./rows.js";

export type { Transaction } from "./changes.js";
export type { NewFile, Positioned, Reservation, Tally };

/**
 * The rows. Each method is atomic, and what it changed is durable when it returns. Expiry is judged by the
 * catalog's own clock. Failures are ClaimcheckErrors: UNAVAILABLE or STORAGE_FULL.
 */
export interface Catalog extends Adding, Changes, Reading, Reservations, Sweeping, History, Housekeeping {
  readonly resumables: ResumableRows;
}

interface Adding {
  /**
   * Adds pending rows for the files of one request, all or none, that expire `ttl` from now. The files share their
   * `fields`. The rows replace the reservation, and must still fit its quota. Throws only when it is unknown
   * whether the rows were committed.
   */
  insert(files: NewFile[], ttl: number, reservation?: Reservation): Promise<InsertResult>;
  /** The IDs that were given to those of these keys that have been imported. */
  imported(keys: string[]): Promise<Map<string, string>>;
  /** Keeps the traits of a row that had none. Need not be durable, and passes over a row that is locked. */
  setTraits(id: string, traits: Traits): Promise<void>;
}

interface Reading {
  /** The rows that exist, whatever their status, in any order. A buried ID has none. */
  get(ids: string[]): Promise<UploadRow[]>;
  /** Live rows, or those of the trash, in order of arrival; in order of claim when the filter names a record or slot. */
  list(query: ListQuery): Promise<Positioned<LiveRow>[]>;
  /** The first claimed rows of each record, all together in order of claim, from one query. */
  listByRecord(query: RecordsQuery): Promise<LiveRow[]>;
  /** The text fields of those forms that still have an upload, by the form's ID. */
  fields(formIds: string[]): Promise<Map<string, FormField[]>>;
  /** The metadata of those uploads that have any, as JSON. */
  metadata(ids: string[]): Promise<Map<string, string>>;
  /** Its cost grows with the tenant's expired rows that await a sweep, and with nothing else. */
  usage(tenant: string): Promise<Usage>;
}

interface Reservations {
  /**
   * Sets what one request in flight holds, for the next `reservationLease` milliseconds. Under a quota or a cap it
   * applies `grant`, and a refusal frees what the request held. Returns the bytes granted, which `onGranted` may
   * hear before they are durable.
   */
  reserve(reservation: Reservation, onGranted?: (bytes: number) => void): Promise<number>;
  /** Need not be durable. */
  release(reservationIds: string[]): Promise<void>;
  /** At most `limit` reservations that have not been renewed for `idleFor` milliseconds, in order of their IDs. */
  abandoned(idleFor: number, after: string, limit: number): Promise<Pick<Reservation, "id" | "uploadIds">[]>;
}

interface Sweeping {
  /** Marks at most `limit` rows whose time is up, or that are pending and arrived by `createdBy`. Returns how many. */
  markExpired(limit: number, createdBy?: number): Promise<number>;
  /**
   * Marks at most `limit` rows of the target, whatever their state, so that nothing brings them back. It passes over
   * those that are locked, and resolves to undefined if the target has no rows at all.
   */
  markErased(target: EraseTarget, limit: number): Promise<Pick<UploadRow, "id" | "size">[] | undefined>;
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

/** For noticing that the catalog has gone back in time. */
interface History {
  history(): Promise<StoreHistory>;
  /** Counts one more sweep, and returns the count. */
  countSweep(): Promise<number>;
  /**
   * Puts every row that is not claimed in doubt, takes the IDs from the reservations, and then catches up with
   * storage's count of `sweeps`. False if another process has done so first.
   */
  beginEpoch(sweeps: number): Promise<boolean>;
  /** Claims a marked row that is in doubt for lost+found, with the facts that it lacked. False if it is not one. */
  rescue(id: string, facts?: FileFacts): Promise<boolean>;
  /** What lost+found holds. */
  lost(): Promise<Tally>;
}

interface Housekeeping {
  now(): Promise<number>;
  /** Its cost grows with the expired rows that await a sweep, and with nothing else. */
  totals(): Promise<Totals>;
  /** At most a thousand of the tenants whose totals differ from their rows. It reads every row that has a tenant. */
  miscountedTenants(): Promise<string[]>;
  /** Every row that must have bytes: pending, claimed, trashed, and expired but not yet marked. In order of arrival. */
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

export type MarkedRow = Pick<UploadRow, "id" | "filename" | "contentType" | "sha256" | "inDoubt">;
/** What the bytes tell. A row that never finished arriving has an empty type and digest. */
export type FileFacts = Pick<UploadRow, "contentType" | "size" | "sha256"> & Traits;
export type RemoveBytes = (rows: MarkedRow[]) => Promise<string[]>;
export type InsertResult = { committed: true; rows: LiveRow[] } | { committed: false; error: unknown };
export type EraseTarget = Selected | { allOf: "owner" | "tenant"; key: string };
export type PurgeTarget = { ids: string[] } | { after: number; limit: number };

export interface UploadFilter {
  status?: UploadStatus | undefined;
  record?: string | undefined;
  slot?: string | undefined;
  owner?: string | undefined;
  tenant?: string | undefined;
  /** The trash in place of the live rows. Its rows have the status CLAIMED here. */
  deleted?: boolean | undefined;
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

export interface Purged {
  position: number;
  size: number;
  /** False if the bytes would not go, or another sweeper deleted the row first. */
  removed: boolean;
}

/** What one tenant has. */
export interface Usage {
  /** With the resumable uploads that have not finished. */
  pending: Tally;
  claimed: Tally;
  /** In the trash. */
  deleted: Tally;
}

export interface Totals {
  pending: Tally;
  claimed: Tally;
  /** Resumable uploads that have not finished arriving, by the bytes that they count toward a quota. */
  incomplete: Tally;
  /** In the trash. */
  deleted: Tally;
  /** Past their expiry or their time in the trash, and not yet marked. */
  expired: Tally;
  /** Marked, and waiting for their bytes to be removed. */
  deleting: Tally;
}

export interface StoreHistory {
  sweeps: number;
  /** Random, and new with each restore that was noticed. Null before the first. */
  epoch: string | null;
  /** When the latest was noticed. */
  restoredAt: number | null;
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
