import type { Readable } from "node:stream";
import { ClaimcheckError } from "../base/errors.js";
import { quote } from "../base/text.js";
import type { Store } from "./context.js";
import { checkInteger, checkOptionalKey, invalidInput } from "./input.js";
import type { ByteRange } from "./storage.js";
import {
  isLive,
  isUploadId,
  type LiveRow,
  toUpload,
  type Upload,
  type UploadRow,
  type UploadStatus,
} from "./upload.js";

export const maxPageSize = 500;

export interface ListOptions {
  status?: UploadStatus | null | undefined;
  record?: string | null | undefined;
  slot?: string | null | undefined;
  owner?: string | null | undefined;
  /** 50 unless given. */
  first?: number | null | undefined;
  /** The `endCursor` of the page before. */
  after?: string | null | undefined;
  newestFirst?: boolean | null | undefined;
}

export interface Page {
  edges: { cursor: string; node: Upload }[];
  hasNextPage: boolean;
}

export async function findRow({ catalog }: Store, id: string): Promise<UploadRow | undefined> {
  return isUploadId(id) ? (await catalog.get([id]))[0] : undefined;
}

export function requireLive(id: string, row: UploadRow | undefined): LiveRow {
  if (row && isLive(row)) return row;
  if (row?.status === "EXPIRED") throw new ClaimcheckError("EXPIRED", `Upload ${quote(id)} has expired.`, { id });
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

export async function listUploads({ catalog }: Store, options: ListOptions): Promise<Page> {
  const first = checkInteger("first", options.first ?? 50, 0, maxPageSize);
  const status = options.status ?? undefined;
  if (status !== undefined && status !== "PENDING" && status !== "CLAIMED") {
    throw invalidInput("status", "must be PENDING or CLAIMED");
  }
  const record = checkOptionalKey("record", options.record);
  const slot = checkOptionalKey("slot", options.slot);
  // Positions count claims in one kind of listing and arrivals in the other, so a cursor says which it is from.
  const order = (record ?? slot) ? "claim" : "arrival";
  const found = await catalog.list({
    status,
    record,
    slot,
    owner: checkOptionalKey("owner", options.owner),
    limit: first + 1,
    after: typeof options.after === "string" ? positionOf(options.after, order) : undefined,
    newestFirst: options.newestFirst ?? false,
  });
  const edges = found.slice(0, first).map(({ position, row }) => ({
    cursor: Buffer.from(`${order}:${position}`).toString("base64url"),
    node: toUpload(row),
  }));
  return { edges, hasNextPage: found.length > first };
}

function positionOf(cursor: string, order: string): number {
  const match = /^(\w+):(\d{1,15})$/.exec(Buffer.from(cursor, "base64url").toString());
  if (match?.[1] !== order) throw invalidInput("after", "is not a cursor from this listing");
  return Number(match[2]);
}
