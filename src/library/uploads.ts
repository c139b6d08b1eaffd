import type { Readable } from "node:stream";
import type { LinkOptions, TicketInput, UploadTicket } from "../access/grants.js";
import { termsFor } from "../access/rules.js";
import type { Service } from "../service/service.js";
import { type ClaimInput, type ClaimResult, claimUploads } from "../uploads/claim.js";
import { deleteRecordUploads, deleteUploads } from "../uploads/delete.js";
import { findRow, type ListOptions, listUploads, openBytes, requireLive } from "../uploads/find.js";
import { checkInteger, checkKey, invalidInput } from "../uploads/input.js";
import { maxTextBytes } from "../uploads/policy.js";
import { stageFile } from "../uploads/stage.js";
import { type FormField, isLive, isUploadId, toUpload, type Upload } from "../uploads/upload.js";
import { graphqlErrorAdapter } from "./graphql-errors.js";

export interface StageMeta {
  filename: string;
  /** "file" unless given. Under a policy with fields, it must be one of its file fields. */
  formField?: string | undefined;
  owner?: string | null | undefined;
  /** "default" unless given. */
  policy?: string | undefined;
  fields?: readonly FormField[] | undefined;
}

/** What the backend may do, as functions. They fail with a ClaimcheckError, which a resolver can simply let through. */
export interface Uploads {
  /** Stores a Node stream, a web stream or any other source of bytes as a pending upload. */
  stage(stream: AsyncIterable<Uint8Array> | ReadableStream<Uint8Array>, meta: StageMeta): Promise<Upload>;
  claim(input: ClaimInput): Promise<ClaimResult>;
  /** Null when the upload is unknown, expired or deleted. */
  get(id: string): Promise<Upload | null>;
  list(options?: ListOptions): Promise<{ uploads: Upload[]; hasNextPage: boolean; endCursor: string | null }>;
  /** Both ends of a range are included. */
  open(id: string, range?: { start: number; end?: number }): Promise<Readable>;
  /** A signed link under `publicUrl`. It does not look the upload up. */
  url(id: string, options?: LinkOptions): string;
  /** Deletes uploads by ID, or all that a record or one of its slots holds. */
  delete(target: readonly string[] | { record: string; slot?: string | undefined }): Promise<{ deletedIds: string[] }>;
  createTicket(input: TicketInput): Promise<UploadTicket>;
}

export function createUploads(service: Service): Uploads {
  const base = service.settings.publicUrl ?? "";
  const adapt = graphqlErrorAdapter();
  const fail = (error: unknown): never => {
    throw adapt(error);
  };
  const attempt = <Result>(work: () => Promise<Result>): Promise<Result> => Promise.resolve().then(work).catch(fail);

  return {
    stage: (stream, meta) => stage(service, stream as AsyncIterable<Uint8Array>, meta).catch(fail),
    claim: (input) => attempt(() => claimUploads(service, input)),
    get: (id) =>
      attempt(async () => {
        const row = await findRow(service, id);
        return row && isLive(row) ? toUpload(row) : null;
      }),
    list: (options = {}) =>
      attempt(async () => {
        const { edges, hasNextPage } = await listUploads(service, options);
        return { uploads: edges.map(({ node }) => node), hasNextPage, endCursor: edges.at(-1)?.cursor ?? null };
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
    url(id, options = {}) {
      try {
        if (!isUploadId(id)) throw invalidInput("id", "is not an upload ID");
        return service.grants.link(base, { kind: "backend" }, id, options);
      } catch (error) {
        return fail(error);
      }
    },
    delete: (target) =>
      attempt(async () => ({
        deletedIds: await (typeof target === "object" && "record" in target
          ? deleteRecordUploads(service, target.record, target.slot)
          : deleteUploads(service, target)),
      })),
    createTicket: (input) => attempt(() => service.grants.ticket(base, input)),
  };
}

async function stage(service: Service, stream: AsyncIterable<Uint8Array>, meta: StageMeta): Promise<Upload> {
  if (typeof stream?.[Symbol.asyncIterator] !== "function") throw invalidInput("stream", "must be a stream of bytes");
  const node = stream as Partial<Readable>;
  // The stream may fail before it is first read. Reading it then throws that error, so it is not lost here.
  node.on?.("error", () => {});
  try {
    if (typeof meta?.filename !== "string") throw invalidInput("filename", "must be text");
    const terms = termsFor({ kind: "backend" }, meta, service.policies);
    const file = {
      name: checkKey("formField", meta.formField ?? "file"),
      filename: meta.filename,
      body: copies(stream),
    };
    return await stageFile(service, terms, file, checkFields(meta.fields ?? []));
  } finally {
    node.destroy?.();
  }
}

/** Chunks wait in a write batch, and a source of the caller's may reuse its buffer meanwhile. */
async function* copies(stream: AsyncIterable<Uint8Array>): AsyncGenerator<Buffer> {
  for await (const chunk of stream) yield Buffer.from(chunk);
}

function checkFields(fields: readonly FormField[]): FormField[] {
  if (
    !Array.isArray(fields) ||
    fields.some((field) => typeof field?.name !== "string" || typeof field.value !== "string")
  ) {
    throw invalidInput("fields", "must be a list of { name, value }, both text");
  }
  if (fields.reduce((bytes, { value }) => bytes + Buffer.byteLength(value), 0) > maxTextBytes) {
    throw invalidInput("fields", `must hold at most ${maxTextBytes} bytes of text`);
  }
  return fields.map(({ name, value }) => ({ name, value }));
}
