import type { Readable } from "node:stream";
import type { LinkOptions, TicketInput, UploadTicket } from "../access/grants.js";
import type { Service } from "../service/service.js";
import { type ClaimInput, type ClaimResult, claimUploads } from "../uploads/claims/claim.js";
import { deleteRecordUploads, deleteUploads } from "../uploads/claims/delete.js";
import { fieldsThatFit, withFields } from "../uploads/claims/fields.js";
import {
  findRow,
  getUploads,
  type ListOptions,
  listByRecord,
  listUploads,
  openBytes,
  requireLive,
} from "../uploads/claims/find.js";
import { checkInteger, invalidInput } from "../uploads/input.js";
import type { Transaction } from "../uploads/ports/catalog.js";
import { isUploadId, type Upload } from "../uploads/upload.js";
import { readFieldsWithinBound } from "./bounded-fields.js";
import { type StageMeta, type StageSource, stage } from "./stage.js";

export interface WriteOptions {
  /** The application's open transaction on the catalog's PostgreSQL database. The change commits with it. */
  transaction?: Transaction | undefined;
}

/** What the backend may do, as functions. They fail with a ClaimcheckError, which a resolver can simply let through. */
export interface Uploads {
  /** Stores a Node stream, a web stream, a Buffer, a Blob or a File as a pending upload. */
  stage(source: StageSource, meta?: StageMeta): Promise<Upload>;
  claim(input: ClaimInput, options?: WriteOptions): Promise<ClaimResult>;
  /** Null when the upload is unknown, expired or deleted. */
  get(id: string): Promise<Upload | null>;
  /** One answer for each ID, in the order asked, as a DataLoader needs. */
  getMany(ids: readonly string[]): Promise<(Upload | null)[]>;
  /** A page ends early rather than hold more than 16 MiB of text fields. */
  list(options?: ListOptions): Promise<{ uploads: Upload[]; hasNextPage: boolean; endCursor: string | null }>;
  /** One list for each record, in the order asked, as a DataLoader needs. `first` counts for each record. */
  listMany(records: readonly string[], options?: Pick<ListOptions, "slot" | "first">): Promise<Upload[][]>;
  /** Both ends of a range are included. */
  open(id: string, range?: { start: number; end?: number }): Promise<Readable>;
  /** A signed link under `publicUrl` or `basePath`. Nothing is looked up, so a link made from an ID has no file name. */
  url(upload: string | Pick<Upload, "id" | "filename">, options?: LinkOptions): string;
  /** Deletes uploads by ID, or all that a record or one of its slots holds. */
  delete(
    target: readonly string[] | { record: string; slot?: string | undefined },
    options?: WriteOptions,
  ): Promise<{ deletedIds: string[] }>;
  createTicket(input: TicketInput): Promise<UploadTicket>;
}

export function createUploads(service: Service, fail: (error: unknown) => never): Uploads {
  const base = service.settings.publicUrl ?? service.settings.basePath;
  const attempt = <Result>(work: () => Promise<Result>): Promise<Result> => Promise.resolve().then(work).catch(fail);

  return {
    stage: (source, meta) => stage(service, source, meta).catch(fail),
    claim: (input, options) =>
      attempt(async () => {
        const { uploads, replacedIds } = await claimUploads(service, input, transactionIn(options));
        return { uploads: uploads.map(await readFieldsWithinBound(service, uploads)), replacedIds };
      }),
    get: (id) =>
      attempt(async () => {
        const [row] = isUploadId(id) ? await getUploads(service, [id]) : [];
        return row ? (await readFieldsWithinBound(service, [row]))(row) : null;
      }),
    getMany: (ids) =>
      attempt(async () => {
        const rows = await getUploads(service, ids);
        const complete = await readFieldsWithinBound(
          service,
          rows.filter((row) => row !== null),
        );
        return rows.map((row) => row && complete(row));
      }),
    list: (options = {}) =>
      attempt(async () => {
        const { edges, hasNextPage } = await listUploads(service, options);
        const rows = edges.map(({ node }) => node);
        const count = fieldsThatFit(rows);
        return {
          uploads: await withFields(service, rows.slice(0, count)),
          hasNextPage: hasNextPage || count < rows.length,
          endCursor: edges[count - 1]?.cursor ?? null,
        };
      }),
    listMany: (records, options = {}) =>
      attempt(async () => {
        const lists = await listByRecord(service, records, options);
        const complete = await readFieldsWithinBound(service, lists.flat());
        return lists.map((rows) => rows.map(complete));
      }),
    open: (id, range) =>
      attempt(async () => {
        const { size } = requireLive(id, await findRow(service, id));
        if (!range) return openBytes(service, id);
        const start = checkInteger("start", range.start, 0, size - 1);
        return openBytes(service, id, {
          start,
          end: checkInteger("end", Math.min(range.end ?? size, size - 1), start, size - 1),
        });
      }),
    url(upload, options = {}) {
      try {
        if (!isUploadId(typeof upload === "string" ? upload : upload?.id))
          throw invalidInput("id", "is not an upload ID");
        return service.grants.link(base, { kind: "backend" }, upload, options);
      } catch (error) {
        return fail(error);
      }
    },
    delete: (target, options) =>
      attempt(async () => ({
        deletedIds: await (typeof target === "object" && "record" in target
          ? deleteRecordUploads(service, target.record, target.slot, transactionIn(options))
          : deleteUploads(service, target, transactionIn(options))),
      })),
    createTicket: (input) => attempt(() => service.grants.ticket(base, input)),
  };
}

/** A connection passed in place of the options would otherwise be ignored, and the change would commit alone. */
function transactionIn(options: WriteOptions | undefined): Transaction | undefined {
  if (typeof (options as Partial<Transaction> | undefined)?.query === "undefined") return options?.transaction;
  throw invalidInput("options", "must be { transaction }, and not the transaction itself");
}
