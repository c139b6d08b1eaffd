import type { ReceivedFile, Traits } from "../upload.js";

// What goes into a catalog when an upload arrives.

export interface NewFile extends ReceivedFile, Traits {
  tenant?: string | null | undefined;
  /** JSON, from `checkMetadata`. */
  metadata?: string | undefined;
  /** The date to show in place of the real one. Nothing expires by it. */
  createdAt?: number | undefined;
  /** Adds the row as claimed, at the end of this slot. A key is remembered for ever, and never taken twice. */
  imported?: { record: string; slot: string; key?: string } | undefined;
}

export interface Tally {
  count: number;
  bytes: number;
}

export interface Positioned<Row> {
  position: number;
  row: Row;
}

export interface TenantCap {
  tenant?: string | null | undefined;
  maxTenantBytes?: number | null | undefined;
}

/** What binds an upload: its sender's quota of pending files, and its tenant's cap. */
export interface Quota extends TenantCap {
  /** Null where the sender has no quota. */
  key: string | null;
  limit: Tally;
}

/** What a request in flight holds. The commit of its rows ends it, so one that is left was never acknowledged. */
export interface Reservation extends TenantCap {
  id: string;
  /** The IDs under which it may put bytes in storage. */
  uploadIds: string[];
  /** Null where no quota binds it. */
  quotaKey: string | null;
  /** What the request has received so far. */
  need: Tally;
  limit: Tally;
}
