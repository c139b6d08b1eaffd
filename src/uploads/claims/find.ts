import type { Readable } from "node:stream";
import { ClaimcheckError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import type { Store } from "../context.js";
import { checkIds, checkInteger, checkKey, checkOptionalKey, invalidInput, maxIdsPerCall } from "../input.js";
import type { ByteRange } from "../ports/storage.js";
import { isLive, isUploadId, type LiveRow, type StoredUpload, type UploadRow, type UploadStatus } from "../upload.js";
import { allWithTraits } from "./traits.js";

export const maxPageSize = 500;
/** The most uploads that a listing by record holds, for all of its records together. */
const maxListedByRecord = 10_000;

export interface ListOptions {
  status?: UploadStatus | null | undefined;
  record?: string | null | undefined;
  slot?: string | null | undefined;
  owner?: string | null | undefined;
  tenant?: string | null | undefined;
  /** Lists the trash in place of the live uploads. */
  deleted?: boolean | null | undefined;
  /** 50 unless given. */
  first?: number | null | undefined;
  /** The `endCursor` of the page before. */
  after?: string | null | undefined;
  newestFirst?: boolean | null | undefined;
}

export interface Page {
  edges: { cursor: string; node: StoredUpload }[];
  hasNextPage: boolean;
}

export async function findRow({ catalog }: Store, id: string): Promise<UploadRow | undefined> {
  return isUploadId(id) ? (await catalog.get([id]))[0] : undefined;
}

export function requireLive(id: string, row: UploadRow | undefined): LiveRow {
  if (row && isLive(row)) return row;
  if (row?.status === "EXPIRED") throw new ClaimcheckError("EXPIRED", `Upload ${quote(id)} has expired.`, { id });
  if (row?.status === "INCOMPLETE") {
    throw new ClaimcheckError("INCOMPLETE", `Upload ${quote(id)} has not finished arriving.`, { id });
  }
  throw new ClaimcheckError("NOT_FOUND", `Upload ${quote(String(id))} was not found.`, { id });
}

/** Opens the bytes of a row that was live a moment ago. */
export async function openBytes(store: Store, id: string, range?: ByteRange): Promise<Readable> {
  const stream = await store.storage.read(id, range);
  if (stream) return stream;
  // Either a delete came in between, or the store is damaged.
  requireLive(id, await findRow(store, id));
  throw new Error(`The bytes of upload ${id} are missing from storage. Run claimcheck verify.`);
}

/** One answer for each ID, in the order asked: null where the upload is unknown, unfinished, expired or deleted. */
export async function getUploads(store: Store, ids: readonly string[]): Promise<(LiveRow | null)[]> {
  const rows = await allWithTraits(store, (await store.catalog.get(checkIds(ids))).filter(isLive));
  const byId = new Map(rows.map((row) => [row.id, row]));
  return ids.map((id) => byId.get(id) ?? null);
}

/** One list for each record, in the order asked, with its first uploads in order of claim. */
export async function listByRecord(
  store: Store,
  records: readonly string[],
  options: Pick<ListOptions, "slot" | "first">,
): Promise<StoredUpload[][]> {
  if (!Array.isArray(records) || records.length > maxIdsPerCall) {
    throw invalidInput("records", `must be a list of at most ${maxIdsPerCall} records`);
  }
  const byRecord = new Map<string | null, LiveRow[]>(records.map((record) => [checkKey("records", record), []]));
  const rows = await store.catalog.listByRecord({
    records: [...new Set(records)],
    slot: checkOptionalKey("slot", options.slot),
    first: checkInteger("first", options.first ?? 50, 0, maxPageSize),
    limit: maxListedByRecord + 1,
  });
  for (const row of rows) byRecord.get(row.record)?.push(row);
  // A record that is named twice is answered twice.
  if (records.reduce((sum, record) => sum + (byRecord.get(record)?.length ?? 0), 0) > maxListedByRecord) {
    throw invalidInput("records", `hold more than ${maxListedByRecord} uploads. Name fewer, or lower first`);
  }
  await allWithTraits(store, rows);
  return records.map((record) => [...(byRecord.get(record) ?? [])]);
}

export async function listUploads(store: Store, options: ListOptions): Promise<Page> {
  const first = checkInteger("first", options.first ?? 50, 0, maxPageSize);
  const status = options.status ?? undefined;
  if (status !== undefined && status !== "PENDING" && status !== "CLAIMED") {
    throw invalidInput("status", "must be PENDING or CLAIMED");
  }
  const deleted = options.deleted ?? false;
  if (typeof deleted !== "boolean") throw invalidInput("deleted", "must be true or false");
  const record = checkOptionalKey("record", options.record);
  const slot = checkOptionalKey("slot", options.slot);
  // Positions count claims in one kind of listing and arrivals in the other, so a cursor says which it is from.
  const order = (record ?? slot) ? "claim" : "arrival";
  const found = await store.catalog.list({
    status,
    record,
    slot,
    owner: checkOptionalKey("owner", options.owner),
    tenant: checkOptionalKey("tenant", options.tenant),
    deleted,
    limit: first + 1,
    after: typeof options.after === "string" ? positionOf(options.after, order) : undefined,
    newestFirst: options.newestFirst ?? false,
  });
  const page = found.slice(0, first);
  await allWithTraits(
    store,
    page.map(({ row }) => row),
  );
  const edges = page.map(({ position, row }) => ({
    cursor: Buffer.from(`${order}:${position}`).toString("base64url"),
    node: row,
  }));
  return { edges, hasNextPage: found.length > first };
}

function positionOf(cursor: string, order: string): number {
  const match = /^(\w+):(\d{1,15})$/.exec(Buffer.from(cursor, "base64url").toString());
  if (match?.[1] !== order) throw invalidInput("after", "is not a cursor from this listing");
  return Number(match[2]);
}
