import type { Readable } from "node:stream";
import type { LinkOptions, TicketInput, UploadTicket } from "../access/grants.js";
import type { Service } from "../service/service.js";
import type { Acting } from "../uploads/claims/audit.js";
import { type ClaimInput, type ClaimResult, claimUploads } from "../uploads/claims/claim.js";
import { deleteRecordUploads, deleteUploads, type RecordTarget } from "../uploads/claims/delete.js";
import { type Destination, moveUploads, type UpdateInput, updateUploads } from "../uploads/claims/edit.js";
import { type EraseInput, eraseUploads } from "../uploads/claims/erase.js";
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
import { restoreUploads } from "../uploads/claims/restore.js";
import type { UploadSelection } from "../uploads/claims/selection.js";
import { checkInteger, checkKey, checkKeys, invalidInput } from "../uploads/input.js";
import { type CopyOptions, copyUploads } from "../uploads/intake/copy.js";
import type { Tally, Transaction, Usage } from "../uploads/ports/catalog.js";
import { isUploadId, type Upload } from "../uploads/upload.js";
import { readFieldsWithinBound } from "./bounded-fields.js";
import { type StageMeta, type StageSource, stage } from "./stage.js";
import { warnerOfUnknownOptions } from "./unknown-options.js";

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
  /** A page ends early rather than hold more than 16 MiB of text fields and metadata. */
  list(options?: ListOptions): Promise<{ uploads: Upload[]; hasNextPage: boolean; endCursor: string | null }>;
  /** One list for each record, in the order asked, as a DataLoader needs. `first` counts for each record. */
  listMany(records: readonly string[], options?: Pick<ListOptions, "slot" | "first">): Promise<Upload[][]>;
  /** Both ends of a range are included. */
  open(id: string, range?: { start: number; end?: number }): Promise<Readable>;
  /** A signed link under `publicUrl` or `basePath`. Nothing is looked up, so a link made from an ID has no file name. */
  url(upload: string | Pick<Upload, "id" | "filename">, options?: LinkOptions): string;
  /** Deletes uploads by ID, or those of a record. With `keepDeleted`, claimed ones go to the trash. */
  delete(target: readonly string[] | RecordTarget, options?: WriteOptions): Promise<{ deletedIds: string[] }>;
  /** Appends claimed uploads to another slot. Their IDs and links stay. */
  move(selection: UploadSelection, to: Destination, options?: WriteOptions): Promise<{ movedIds: string[] }>;
  /** Makes a pending upload of each claimed one, in order, and all or none. */
  copy(selection: UploadSelection, options?: CopyOptions): Promise<{ uploads: Upload[] }>;
  update(selection: UploadSelection, changes: UpdateInput, options?: WriteOptions): Promise<{ updatedIds: string[] }>;
  /** Puts uploads of the trash back in their places. */
  restore(selection: UploadSelection, options?: WriteOptions): Promise<{ restoredIds: string[] }>;
  /** Removes uploads for good, past the trash. Their bytes are gone when it resolves. */
  erase(target: EraseInput): Promise<Tally>;
  usage(tenant: string): Promise<Usage>;
  createTicket(input: TicketInput): Promise<UploadTicket>;
}

export function createUploads(service: Service, fail: (error: unknown) => never): Uploads {
  const base = service.settings.publicUrl ?? service.settings.basePath;
  const attempt = <Result>(work: () => Promise<Result>): Promise<Result> => Promise.resolve().then(work).catch(fail);
  const warn = warnerOfUnknownOptions(service.log);
  const leniently = (options: WriteOptions | undefined): Acting => {
    const acting = actingIn(options);
    warn("claim or delete", options);
    return acting;
  };
  const strictly = (options: WriteOptions | undefined): Acting => {
    const acting = actingIn(options);
    checkKeys("options", options ?? {}, ["transaction"]);
    return acting;
  };

  return {
    stage(source, meta) {
      warn("stage", meta);
      return stage(service, source, meta).catch(fail);
    },
    claim: (input, options) =>
      attempt(async () => {
        warn("claim", input);
        const acting = { ...leniently(options), withExtras: true };
        const { rows, replacedIds, extras } = await claimUploads(service, input, acting);
        return { uploads: rows.map(await readFieldsWithinBound(service, rows, extras)), replacedIds };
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
        warn("list", options);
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
        warn("listMany", options);
        const lists = await listByRecord(service, records, options);
        const complete = await readFieldsWithinBound(service, lists.flat());
        return lists.map((rows) => rows.map(complete));
      }),
    open: (id, range) =>
      attempt(async () => {
        warn("open", range);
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
        warn("url", options);
        if (!isUploadId(typeof upload === "string" ? upload : upload?.id))
          throw invalidInput("id", "is not an upload ID");
        return service.grants.link(base, { kind: "backend" }, upload, options);
      } catch (error) {
        return fail(error);
      }
    },
    delete: (target, options) =>
      attempt(async () => {
        warn("delete", target);
        const deletedIds = await (typeof target === "object" && target !== null && "record" in target
          ? deleteRecordUploads(service, target, leniently(options))
          : deleteUploads(service, target, leniently(options)));
        return { deletedIds };
      }),
    move: (selection, to, options) =>
      attempt(async () => ({ movedIds: await moveUploads(service, selection, to, strictly(options)) })),
    copy: (selection, options = {}) =>
      attempt(async () => {
        const rows = await copyUploads(service, selection, options, {});
        return { uploads: rows.map(await readFieldsWithinBound(service, rows)) };
      }),
    update: (selection, changes, options) =>
      attempt(async () => ({ updatedIds: await updateUploads(service, selection, changes, strictly(options)) })),
    restore: (selection, options) =>
      attempt(async () => ({ restoredIds: await restoreUploads(service, selection, strictly(options)) })),
    erase: (target, ...rest: unknown[]) =>
      attempt(async () => {
        // It would only wait for a transaction that it was given.
        if (rest[0] !== undefined) throw invalidInput("erase", "takes no options, and cannot join a transaction");
        return eraseUploads(service, target, {});
      }),
    usage: (tenant) => attempt(() => service.catalog.usage(checkKey("tenant", tenant))),
    createTicket: (input) =>
      attempt(() => {
        warn("createTicket", input);
        return service.grants.ticket(base, input);
      }),
  };
}

/** A connection passed in place of the options would otherwise be ignored, and the change would commit alone. */
function actingIn(options: WriteOptions | undefined): Acting {
  if ((options as Partial<Transaction> | undefined)?.query === undefined) return { transaction: options?.transaction };
  throw invalidInput("options", "must be { transaction }, and not the transaction itself");
}
