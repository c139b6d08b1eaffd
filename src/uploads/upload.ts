import { randomUUID } from "node:crypto";

export type UploadStatus = "PENDING" | "CLAIMED";

/** A text field that was sent beside a file. */
export interface FormField {
  name: string;
  value: string;
}

/** In pixels, as a person sees the picture. */
export interface Image {
  width: number;
  height: number;
}

/** The application's own notes on an upload: a JSON object. */
export type Metadata = Record<string, unknown>;

/** The record that holds uploads which may have been claimed in a history that the catalog has forgotten. */
export const lostAndFound = "lost+found";

/** What is known of a file once it has been received. Only its name ever changes afterwards. */
export interface ReceivedFile {
  id: string;
  formField: string;
  /** Display text only. */
  filename: string;
  /** Detected from the bytes. */
  contentType: string;
  size: number;
  sha256: string;
  /** Null for any file but an image whose size can be read. */
  image: Image | null;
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
  /** Null unless it is in the trash. */
  deletedAt: Date | null;
  /** Whoever pays for the space. */
  tenant: string | null;
  metadata: Metadata;
}

/** What the bytes tell beside their type. */
export interface Traits {
  image: Image | null;
  /** Of text, where it is certain. */
  charset: string | null;
}

/** Where the text fields of a request are kept, once for all of its uploads. */
export interface FormRef {
  id: string;
  /** The bytes of the fields, as JSON. */
  size: number;
}

/** An upload whose text fields and metadata have not been read. `withFields` makes an Upload of it. */
export interface StoredUpload extends Omit<Upload, "fields" | "metadata"> {
  /** Null when it has no text fields. */
  form: FormRef | null;
  /** The bytes of its metadata, as JSON; 0 when it has none. */
  metadataSize: number;
}

/** An upload as the catalog has it, including those that callers do not see. */
export interface UploadRow extends Omit<StoredUpload, "status">, Traits {
  status: UploadStatus | "INCOMPLETE" | "EXPIRED" | "DELETED";
  /** The quota it counts toward until it is claimed, if any. */
  quotaKey: string | null;
  /** Handed over to the janitor: its bytes may go at any moment. */
  marked: boolean;
  /** Deleted, but with its bytes kept. */
  trashed: boolean;
  /** It may have been claimed or restored in a history that the catalog has forgotten, so its bytes are never swept. */
  inDoubt: boolean;
  /** False for a row of release 1.0.0 whose traits have not been read yet. */
  traitsKnown: boolean;
}

export type LiveRow = UploadRow & { status: UploadStatus };

export function isLive(row: UploadRow): row is LiveRow {
  return row.status === "PENDING" || row.status === "CLAIMED";
}

/** Spelled out, so that nothing else of a row can reach a caller. */
export function toUpload(stored: StoredUpload, fields: FormField[], metadata: Metadata = {}): Upload {
  const { id, status, formField, filename, contentType, size, sha256, image, owner, policy, record, slot } = stored;
  const { tenant, createdAt, expiresAt, claimedAt, deletedAt } = stored;
  // biome-ignore format: one name a line would only be longer
  return { id, status, formField, filename, contentType, size, sha256, image, fields, owner, policy, record, slot,
    createdAt, expiresAt, claimedAt, deletedAt, tenant, metadata };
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
