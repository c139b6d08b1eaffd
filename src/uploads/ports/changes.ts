import type { FormField, LiveRow } from "../upload.js";

/**
 * What the application does to its uploads. Each is one transaction, of the catalog's or of the application's, and
 * one that throws has changed nothing.
 */
export interface Changes {
  /** Applies `planClaim` while holding the rows' locks. */
  claim(claim: Claim, transaction?: Transaction): Promise<Claimed>;
  /** Takes the live and unfinished rows among `target` to the trash or to the janitor, and returns their IDs. */
  markDeleted(target: DeleteTarget, transaction?: Transaction): Promise<string[]>;
  /** Appends claimed rows to another slot. Without a slot, each keeps the name of its own. */
  move(selected: Selected, to: Place, transaction?: Transaction): Promise<string[]>;
  update(selected: Selected, update: Update, transaction?: Transaction): Promise<string[]>;
  /** Puts rows of the trash back in their places. With `undo`, only those that `planUndo` chooses. */
  restore(selected: Selected, undo?: Undo, transaction?: Transaction): Promise<Restored>;
}

/** The application's own open transaction on the catalog's PostgreSQL database. A `pg` client fits. */
export interface Transaction {
  query(text: string, values: string[]): Promise<{ rows: unknown[] } | unknown[]>;
}

export type ClaimMode = "APPEND" | "REPLACE" | "EDIT";

export interface Claim {
  ids: string[];
  /** For EDIT: the list that the form was given. */
  previousIds?: string[] | undefined;
  record: string;
  slot: string;
  mode: ClaimMode;
  owner: string | null;
  tenant?: string | undefined;
  policy: string | undefined;
  formField: string | undefined;
  /** How long what it deletes stays in the trash, in milliseconds. */
  keepFor?: number | undefined;
  /** Also reads what `extrasWithinBound` chooses, before anything is written. */
  withExtras?: boolean | undefined;
}

export interface Claimed {
  rows: LiveRow[];
  replacedIds: string[];
  extras?: Extras;
}

/** What is read only on demand: text fields by the form's ID, and metadata, as JSON, by the upload's. */
export interface Extras {
  fields: Map<string, FormField[]>;
  metadata: Map<string, string>;
}

export interface Place {
  record: string;
  slot?: string | undefined;
}

/** The uploads of a record that match every key that is given. */
export interface Selected extends Place {
  ids?: string[] | undefined;
  /** Null matches those that have none. */
  owner?: string | null | undefined;
}

/** `keepFor` is as in a claim. */
export type DeleteTarget = ({ ids: string[]; pendingOnly: boolean } | Selected) & { keepFor?: number | undefined };

export interface Update {
  filename?: string | undefined;
  tenant?: string | null | undefined;
  /** Turns one upload's metadata into the next, both as JSON, or throws. It may be asked twice. */
  metadata?: ((current: string | undefined) => string) | undefined;
}

export interface Undo {
  /** Leaves what was deleted before this instant. */
  since: number;
  /** Passes over an upload whose slot has been refilled. */
  unlessRefilled: boolean;
  dryRun: boolean;
}

export interface Restored {
  restoredIds: string[];
  passedOverIds: string[];
}

/** Where a claimed or trashed upload is. */
export interface Placed {
  id: string;
  record: string;
  slot: string;
  /** In the order of claims. */
  position: number;
  /** When it came into its slot. */
  placedAt: number;
  deletedAt: number | null;
}

/** Where an upload is to be: at the end of the slot unless it has a position, and from now unless it has a time. */
export interface Placing {
  id: string;
  slot: string;
  position?: number | undefined;
  placedAt?: number | undefined;
}
