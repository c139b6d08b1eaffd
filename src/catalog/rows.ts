import { noMetadata } from "../uploads/metadata.js";
import type { NewFile, Tally } from "../uploads/ports/catalog.js";
import type { LiveRow, ReceivedFile, Traits, UploadRow } from "../uploads/upload.js";

// The columns of both catalogs, and the rows that the domain sees.

/**
 * An `arriving` row is a resumable upload that is not yet whole. A `buried` row stands for no upload: it only keeps
 * its ID from ever being committed. A `trashed` row has no expiry, so release 1.1.0 reads it as deleted and leaves it be.
 */
export type RowState = "arriving" | "pending" | "claimed" | "trashed" | "deleting" | "buried";

/** A `doubted` row goes to lost+found in place of being removed. An `erased` one is never put in doubt. */
export type Fate = "doubted" | "erased";

/** The states in which a row expires, and counts toward a quota. */
export const unclaimedStates = ["pending", "arriving"] as const;
export type UnclaimedState = (typeof unclaimedStates)[number];

/** The columns of `uploads`, as they are written. */
export interface Columns extends Omit<ReceivedFile, "fields" | "image"> {
  state: RowState;
  /** JSON. Null in a row of release 1.0.0 whose traits have not been read since. */
  traits: string | null;
  formId: string | null;
  formSize: number | null;
  quotaKey: string | null;
  record: string | null;
  slot: string | null;
  claimSeq: number | null;
  createdAt: number;
  /** Stays set on a row that the janitor marked, which is how EXPIRED is told from DELETED. */
  expiresAt: number | null;
  claimedAt: number | null;
  tenant: string | null;
  /** Shown in place of `createdAt`, which stays the time of arrival. */
  datedAt: number | null;
  /** When it came into its slot. Null where an earlier release claimed it. */
  placedAt: number | null;
  deletedAt: number | null;
  keptUntil: number | null;
  fate: Fate | null;
  metadataSize: number | null;
  /** JSON. Null for an empty object. */
  metadata: string | null;
}

// biome-ignore format: one name a line would only be longer
export const shownColumns = [
  "seq", "id", "state", "formField", "filename", "contentType", "size", "sha256", "traits", "formId", "formSize",
  "owner", "policy", "quotaKey", "record", "slot", "claimSeq", "createdAt", "expiresAt", "claimedAt", "tenant",
  "datedAt", "deletedAt", "fate", "metadataSize",
] as const;

type Shown = Pick<Columns, Exclude<(typeof shownColumns)[number], "seq">>;

/** A row as it is read, with the catalog's time at that moment. */
export type Found = Shown & { seq: number; now: number };

/** The text fields of one request, as JSON, and how many rows refer to them. */
export interface FormColumns {
  id: string;
  uses: number;
  fields: string;
}

/** The terms on which the files of one request are added. */
export interface Adding {
  state: UnclaimedState;
  quotaKey: string | null;
  now: number;
  ttl: number;
}

/** What to insert for the files of one request. Their form, if they have text fields, takes the first one's ID. */
export function newColumns(files: NewFile[], adding: Adding): { rows: Columns[]; form: FormColumns | undefined } {
  const [first] = files;
  const form = first?.fields.length
    ? { id: first.id, uses: files.length, fields: JSON.stringify(first.fields) }
    : undefined;
  const formSize = form ? Buffer.byteLength(form.fields) : null;
  // Spelled out, because adding properties to a spread is slow enough to show in a profile.
  const rows = files.map((file) => ({
    id: file.id,
    state: adding.state,
    formField: file.formField,
    filename: file.filename,
    contentType: file.contentType,
    size: file.size,
    sha256: file.sha256,
    traits: traitsColumn(file),
    formId: form?.id ?? null,
    formSize,
    owner: file.owner,
    policy: file.policy,
    quotaKey: adding.quotaKey,
    record: null,
    slot: null,
    claimSeq: null,
    createdAt: adding.now,
    expiresAt: adding.now + adding.ttl,
    claimedAt: null,
    tenant: file.tenant ?? null,
    datedAt: file.createdAt ?? null,
    placedAt: null,
    deletedAt: null,
    keptUntil: null,
    fate: null,
    ...metadataColumns(file.metadata),
  }));
  return { rows, form };
}

export function metadataColumns(json: string | undefined): Pick<Columns, "metadata" | "metadataSize"> {
  if (json === undefined || json === noMetadata) return { metadata: null, metadataSize: null };
  return { metadata: json, metadataSize: Buffer.byteLength(json) };
}

const noTraits = "{}";

export function traitsColumn({ image, charset }: Traits): string {
  return image || charset ? JSON.stringify({ image: image ?? undefined, charset: charset ?? undefined }) : noTraits;
}

export function buriedColumns(id: string, now: number): Columns {
  const blank = { formField: "", filename: "", contentType: "", size: 0, sha256: "", owner: null, policy: "" };
  const file = { ...blank, id, fields: [], image: null, charset: null };
  const { rows } = newColumns([file], { state: "pending", quotaKey: null, now, ttl: 0 });
  return { ...(rows[0] as Columns), state: "buried", expiresAt: null };
}

function statusOf({ state, expiresAt }: Shown, now: number): UploadRow["status"] {
  if (state === "claimed") return "CLAIMED";
  if (expiresAt === null) return "DELETED";
  if (state === "deleting" || expiresAt <= now) return "EXPIRED";
  return state === "pending" ? "PENDING" : "INCOMPLETE";
}

export function toRow(columns: Shown, now: number): UploadRow {
  const traits: Partial<Traits> | undefined =
    columns.traits && columns.traits !== noTraits ? JSON.parse(columns.traits) : undefined;
  return {
    id: columns.id,
    status: statusOf(columns, now),
    formField: columns.formField,
    filename: columns.filename,
    contentType: columns.contentType,
    size: columns.size,
    sha256: columns.sha256,
    image: traits?.image ?? null,
    charset: traits?.charset ?? null,
    traitsKnown: columns.traits !== null,
    form: columns.formId === null ? null : { id: columns.formId, size: columns.formSize ?? 0 },
    owner: columns.owner,
    policy: columns.policy,
    quotaKey: columns.quotaKey,
    marked: columns.state === "deleting",
    trashed: columns.state === "trashed",
    inDoubt: columns.fate === "doubted",
    record: columns.record,
    slot: columns.slot,
    tenant: columns.tenant,
    metadataSize: columns.metadataSize ?? 0,
    createdAt: new Date(columns.datedAt ?? columns.createdAt),
    deletedAt: columns.deletedAt === null ? null : new Date(columns.deletedAt),
    expiresAt: columns.expiresAt === null ? null : new Date(columns.expiresAt),
    claimedAt: columns.claimedAt === null ? null : new Date(columns.claimedAt),
  };
}

/** For columns that the query has shown to be live, or in the trash, where an upload keeps its status. */
export function toLiveRow(columns: Found): LiveRow {
  const row = toRow(columns, columns.now) as LiveRow;
  if (row.trashed) row.status = "CLAIMED";
  return row;
}

export interface ReservationColumns extends Tally {
  id: string;
  /** Empty where no quota binds the request. */
  quotaKey: string;
  tenant: string | null;
  /** With spaces between them. */
  uploadIds: string;
  expiresAt: number;
}
