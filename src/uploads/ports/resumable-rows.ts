import type { LiveRow, Traits, UploadRow } from "../upload.js";
import type { NewFile, Positioned, Quota } from "./rows.js";

export type { Quota };

/**
 * The catalog's record of resumable uploads. Every change names the fence that its author last saw, and raises it. So
 * whoever changes an upload has taken it over, and the next change by anyone else comes to nothing.
 */
export interface ResumableRows {
  /** Adds an unfinished row that expires `ttl` from now, with the fence 0. Its `size` must fit the quota. */
  begin(file: NewFile, ttl: number, quota: Quota | undefined, progress: string): Promise<UploadRow>;
  /** Whatever the row's status. */
  get(id: string): Promise<ResumableRow | undefined>;
  /** Undefined, with nothing changed, unless the upload is unfinished, unexpired and at this fence. */
  advance(id: string, fence: number, step: Step): Promise<UploadRow | undefined>;
  /** The unfinished uploads that the janitor has not marked, in order of arrival. */
  scan(after: number, limit: number): Promise<Positioned<UploadRow>[]>;
}

export interface ResumableRow {
  row: UploadRow;
  fence: number;
  /** JSON. */
  progress: string;
}

export interface Step {
  progress: string;
  /** What the upload counts from now on. */
  size?: number;
  /** Applies `grant` to `size`, and counts the bytes granted, up to `most`. */
  within?: { quota: Quota; most: number };
  /** The upload expires this long from now. */
  ttl?: number;
  /** Makes it a pending upload with these facts, or marks it for the janitor. */
  outcome?: (Pick<LiveRow, "contentType" | "sha256"> & Traits) | "refused";
  /** A power cut may undo this step. */
  lossy?: boolean;
}
