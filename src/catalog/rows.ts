import {
  type ListQuery,
  type NewFile,
  type Positioned,
  type Reservation,
  reservationLease,
  type Tally,
  type Totals,
} from "../uploads/ports/catalog.js";
import type { FormField, LiveRow, ReceivedFile, Traits, UploadRow } from "../uploads/upload.js";

// What the SQLite and PostgreSQL catalogs have in common.

/**
 * An `arriving` row is a resumable upload that is not yet whole. A `buried` row stands for no upload: it only keeps
 * its ID from ever being committed.
 */
export type RowState = "arriving" | "pending" | "claimed" | "deleting" | "buried";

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
}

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
  }));
  return { rows, form };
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

function statusOf({ state, expiresAt }: Columns, now: number): UploadRow["status"] {
  if (state === "claimed") return "CLAIMED";
  if (expiresAt === null) return "DELETED";
  if (state === "deleting" || expiresAt <= now) return "EXPIRED";
  return state === "pending" ? "PENDING" : "INCOMPLETE";
}

export function toRow(columns: Columns, now: number): UploadRow {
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
    record: columns.record,
    slot: columns.slot,
    createdAt: new Date(columns.createdAt),
    expiresAt: columns.expiresAt === null ? null : new Date(columns.expiresAt),
    claimedAt: columns.claimedAt === null ? null : new Date(columns.claimedAt),
  };
}

/** For columns that the query or the write has already shown to be live. */
export function toLiveRow(columns: Columns, now: number): LiveRow {
  return toRow(columns, now) as LiveRow;
}

export interface ReservationColumns extends Tally {
  id: string;
  /** Empty where no quota binds the request. */
  quotaKey: string;
  /** With spaces between them. */
  uploadIds: string;
  expiresAt: number;
}

export function reservationColumns(reservation: Reservation, bytes: number, now: number): ReservationColumns {
  const { id, quotaKey, uploadIds, need } = reservation;
  const expiresAt = now + reservationLease;
  return { id, quotaKey: quotaKey ?? "", uploadIds: uploadIds.join(" "), count: need.count, bytes, expiresAt };
}

export function toAbandoned({ id, uploadIds }: ReservationColumns): Pick<Reservation, "id" | "uploadIds"> {
  return { id, uploadIds: uploadIds.split(" ").filter(Boolean) };
}

export function toForms(found: Pick<FormColumns, "id" | "fields">[]): Map<string, FormField[]> {
  return new Map(found.map(({ id, fields }) => [id, JSON.parse(fields)]));
}

export function isByClaim(query: { record?: unknown; slot?: unknown }): boolean {
  return query.record !== undefined || query.slot !== undefined;
}

/** A listing reads each of these states as one range of an index, and `mergePage` joins them. */
export function statesOf(query: ListQuery): ("pending" | "claimed")[] {
  const pending = query.status !== "CLAIMED" && !isByClaim(query);
  const claimed = query.status !== "PENDING";
  return [...(pending ? (["pending"] as const) : []), ...(claimed ? (["claimed"] as const) : [])];
}

export function mergePage(query: ListQuery, found: (Columns & { seq: number })[], now: number): Positioned<LiveRow>[] {
  return found
    .map((columns) => ({ columns, position: (isByClaim(query) ? columns.claimSeq : null) ?? columns.seq }))
    .sort((a, b) => (query.newestFirst ? b.position - a.position : a.position - b.position))
    .slice(0, query.limit)
    .map(({ columns, position }) => ({ position, row: toLiveRow(columns, now) }));
}

export function addTallies(...tallies: (Tally | undefined)[]): Tally {
  return {
    count: tallies.reduce((sum, tally) => sum + (tally?.count ?? 0), 0),
    bytes: tallies.reduce((sum, tally) => sum + (tally?.bytes ?? 0), 0),
  };
}

/** `expired` has a tally for each of `unclaimedStates`, in that order. */
export function toTotals(byState: (Tally & { state: RowState })[], expired: (Tally | undefined)[]): Totals {
  const of = (state: RowState, less: Tally = { count: 0, bytes: 0 }): Tally =>
    addTallies(...byState.filter((tally) => tally.state === state), { count: -less.count, bytes: -less.bytes });
  return {
    pending: of("pending", expired[0]),
    claimed: of("claimed"),
    incomplete: of("arriving", expired[1]),
    expired: addTallies(...expired),
    deleting: of("deleting"),
  };
}
