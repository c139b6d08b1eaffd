export interface ClientOptions {
  /** Where the service is mounted, or a ticket's `uploadUrl`. In a browser it may be relative. */
  url: string | URL;
  /** An API key or a ticket. A function is asked before every request, so it can renew a ticket. */
  token?: string | (() => string | Promise<string>) | undefined;
  /** Sent with every request, for an application's own logins. */
  headers?: Record<string, string> | undefined;
  /** Makes a browser send its cookies to another origin. */
  withCredentials?: boolean | undefined;
  /** How often a call is repeated, where that is safe. 2 unless given, and 10 in a row within a resumable upload. */
  retries?: number | undefined;
}

export interface Client {
  /** Sends one request, which stores all of its files or none; or, if `resumable`, each file in pieces. */
  upload(form: UploadForm, options?: UploadOptions): Promise<UploadResult>;
  /** Claims every upload or none. Only the backend may. */
  claim(input: ClaimInput, options?: CallOptions): Promise<ClaimResult>;
  /** Deletes a pending upload. */
  discard(id: string, options?: CallOptions): Promise<void>;
}

export interface CallOptions {
  /** An aborted call rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
}

/** A file that is read while it is sent. Browsers take only a Blob or a File. */
export interface StreamedFile {
  name: string;
  /** Without it, progress has no total and the upload is never repeated. */
  size?: number | undefined;
  /** Called once for each attempt. */
  stream(): AsyncIterable<Uint8Array>;
  /** The bytes from `start` on. Without it, resuming an earlier call's upload reads past what the server has. */
  streamFrom?: ((start: number) => AsyncIterable<Uint8Array>) | undefined;
}

export type FormFile = Blob | StreamedFile;
export type FormValue = FormFile | string;
export type FormEntry = readonly [name: string, value: FormValue];

/** Files, which go in the field "file"; or a whole form, as FormData, as pairs or as an object. */
export type UploadForm =
  FormFile | Iterable<FormFile | FormEntry> | Record<string, FormValue | Iterable<FormValue> | undefined>;

export interface UploadOptions extends CallOptions {
  policy?: string | undefined;
  /** Only the backend may name one. A ticket has its own. */
  owner?: string | undefined;
  /** Who pays for the space, and the most bytes that they may have. Only the backend may name these, too. */
  tenant?: string | undefined;
  maxTenantBytes?: number | undefined;
  onProgress?: ((progress: UploadProgress) => void) | undefined;
  /** Carries on after a lost connection. With a store, a later call also carries on where this one stopped. */
  resumable?: boolean | ResumeStore | undefined;
}

/** Keeps the URL of each file's upload until the call succeeds. A Map will do. Each method may return a promise. */
export interface ResumeStore {
  get(file: Blob | StreamedFile): string | null | undefined | Promise<string | null | undefined>;
  set(file: Blob | StreamedFile, url: string): unknown;
  delete(file: Blob | StreamedFile): unknown;
}

/**
 * In bytes of the request, which is a little longer than its files. A repeated upload counts from zero again. A
 * resumable one counts the files' own bytes, and falls back only to what the server has.
 */
export interface UploadProgress {
  sent: number;
  total: number | undefined;
}

interface StoredFile {
  id: string;
  formField: string;
  filename: string;
  /** Detected from the bytes. */
  contentType: string;
  size: number;
  sha256: string;
  createdAt: Date;
}

export interface PendingUpload extends StoredFile {
  status: "PENDING";
  expiresAt: Date;
}

export interface ClaimedUpload extends StoredFile {
  status: "CLAIMED";
  owner: string | null;
  record: string;
  slot: string;
  claimedAt: Date;
}

/** Both lists keep the order sent. */
export interface UploadResult {
  uploads: PendingUpload[];
  fields: { name: string; value: string }[];
}

export interface ClaimInput {
  ids: readonly string[];
  /** The application's own key, such as "user:42". */
  record: string;
  /** "default" unless given. */
  slot?: string | undefined;
  /** REPLACE deletes what else the slot holds, and EDIT what only `previousIds` names. "APPEND" unless given. */
  mode?: "APPEND" | "REPLACE" | "EDIT" | undefined;
  /** For EDIT: the list that the form was given. */
  previousIds?: readonly string[] | undefined;
  /** If given, each upload must be this tenant's. */
  tenant?: string | null | undefined;
  /** Must equal each upload's owner. Absent, it matches only uploads that have none. */
  owner?: string | null | undefined;
  /** If given, each upload must have arrived under this policy. */
  policy?: string | undefined;
  /** If given, each upload must have arrived in this form field. */
  formField?: string | undefined;
}

export interface ClaimResult {
  /** In the order of `ids`. */
  uploads: ClaimedUpload[];
  /** What REPLACE or EDIT deleted. Empty if that happened in an attempt whose answer was lost. */
  replacedIds: string[];
}
