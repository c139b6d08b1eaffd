import { randomUUID } from "node:crypto";

export type UploadStatus = "PENDING" | "CLAIMED";

/** A text field that was sent beside a file. */
export interface FormField {
  name: string;
  value: string;
}

/** What is known of a file once it has been received. It never changes afterwards. */
export interface ReceivedFile {
  id: string;
  formField: string;
  /** Display text only. */
  filename: string;
  /** Detected from the bytes. */
  contentType: string;
  size: number;
  sha256: string;
  fields: FormField[];
  owner: string | null;
  policy: string;
}

export interface Upload extends ReceivedFile {
  status: UploadStatus;
  record: string | null;
  slot: string | null;
  createdAt: Date;
  /** Null once claimed. */
  expiresAt: Date | null;
  claimedAt: Date | null;
}

/** An upload as the catalog has it, including those that callers no longer see. */
export interface UploadRow extends Omit<Upload, "status"> {
  status: UploadStatus | "EXPIRED" | "DELETED";
  /** The quota it counts toward while pending, if any. */
  quotaKey: string | null;
  /** Handed over to the janitor: its bytes may go at any moment. */
  marked: boolean;
}

export type LiveRow = UploadRow & { status: UploadStatus };

export function isLive(row: UploadRow): row is LiveRow {
  return row.status === "PENDING" || row.status === "CLAIMED";
}

export function toUpload({ quotaKey: _, marked: __, ...upload }: LiveRow): Upload {
  return upload;
}

/**
 * Two hex digits that name the storage folder, then 128 random bits. The folder changes about once a second, so
 * uploads that finish together share one directory sync. Lower case, for file systems that ignore case.
 */
export function newUploadId(): string {
  const folder = (Math.floor(Date.now() / 1024) % 256).toString(16).padStart(2, "0");
  // Node draws the randomness for UUIDs in bulk, so this is far cheaper than randomBytes. These digits have no fixed bits.
  const [a, b] = [randomUUID(), randomUUID()];
  return folder + a.slice(0, 8) + a.slice(24) + b.slice(24);
}

/** Only text that passes this is ever used in a path or an object key. */
export function isUploadId(text: string): boolean {
  return /^[0-9a-f]{34}$/.test(text);
}
