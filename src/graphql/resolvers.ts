import type { GraphQLFieldResolver } from "graphql";
import type { LinkOptions, TicketInput } from "../access/grants.js";
import { type Action, mayDeleteClaimed, maySeeMetadata, visibleTo } from "../access/rules.js";
import type { Exchange } from "../http/route.js";
import { type ClaimInput, claimUploads } from "../uploads/claims/claim.js";
import { deleteRecordUploads, deleteUploads, discardPending, type RecordTarget } from "../uploads/claims/delete.js";
import { type Destination, moveUploads, type UpdateInput, updateUploads } from "../uploads/claims/edit.js";
import { type EraseInput, eraseUploads } from "../uploads/claims/erase.js";
import type { FieldReader } from "../uploads/claims/fields.js";
import { getUploads, type ListOptions, listByRecord, listUploads } from "../uploads/claims/find.js";
import { restoreUploads } from "../uploads/claims/restore.js";
import { checkIds, checkInteger, checkKey, invalidInput, maxIdsPerCall } from "../uploads/input.js";
import { type CopyOptions, copyUploads } from "../uploads/intake/copy.js";
import { noMetadata } from "../uploads/metadata.js";
import { keptRuns } from "../uploads/sweep/sweep.js";
import type { StoredUpload, UploadRow } from "../uploads/upload.js";

/** The context of the resolvers. The operations of a batch share one, and so share its bounds. */
export interface Scope {
  exchange: Exchange;
  fields: FieldReader;
  idsAsked: number;
}

/** A root field cannot be declared without saying who may use it. */
interface RootResolver {
  access: Action;
  /** Arguments that narrow what it changes. A variable in one must have a value, or the change would widen. */
  narrowedBy?: string[];
  resolve(args: never, exchange: Exchange, scope: Scope): unknown;
}

type Selecting<Rest = unknown> = Rest & { selection: unknown };

export const rootResolvers: Record<string, RootResolver> = {
  upload: {
    access: "see",
    resolve: async ({ id }: { id: string }, exchange) => (await visibleUploads(exchange, [id]))[0],
  },
  uploadsById: {
    access: "see",
    resolve({ ids }: { ids: string[] }, exchange, scope) {
      // Aliases and batches would otherwise let anyone with a ticket multiply one upload into a huge answer.
      scope.idsAsked += ids.length;
      if (exchange.caller.kind !== "backend" && scope.idsAsked > maxIdsPerCall) {
        throw invalidInput("ids", `takes the request past ${maxIdsPerCall} IDs`);
      }
      return visibleUploads(exchange, ids);
    },
  },
  uploadsByRecord: {
    access: "manage",
    resolve: ({ records, ...options }: ListOptions & { records: string[] }, { service }) =>
      listByRecord(service, records, options),
  },
  uploads: {
    access: "manage",
    async resolve({ filter, ...paging }: ListOptions & { filter?: ListOptions }, { service }) {
      const { edges, hasNextPage } = await listUploads(service, { ...filter, ...paging });
      const cursors = { startCursor: edges[0]?.cursor, endCursor: edges.at(-1)?.cursor };
      const pageInfo = { hasNextPage, hasPreviousPage: Boolean(paging.after), ...cursors };
      return { edges, nodes: edges.map(({ node }) => node), pageInfo };
    },
  },
  policies: {
    access: "manage",
    resolve: (_, { service }) =>
      [...service.policies.values()].map((policy) => ({
        ...policy,
        ttl: policy.ttl / 1000,
        unknownFields: policy.unknownFields.toUpperCase(),
        fields: (policy.fields ?? []).map((field) => ({ ...field, kind: field.kind.toUpperCase() })),
      })),
  },
  stats: {
    access: "manage",
    resolve: async (_, { service: { catalog } }) => ({
      ...(await catalog.totals()),
      lastJanitorRun: async () => (await catalog.recentRuns(1))[0],
      janitorRuns: ({ last }: { last: number | null }) =>
        catalog.recentRuns(checkInteger("last", last ?? 10, 0, keptRuns)),
    }),
  },
  usage: {
    access: "manage",
    resolve: ({ tenant }: { tenant: string }, { service }) => service.catalog.usage(checkKey("tenant", tenant)),
  },
  claimUploads: {
    access: "manage",
    async resolve({ input }: { input: ClaimInput & { files: string[] } }, { service, requestId }) {
      const claim = { ...input, ids: [...input.ids, ...input.files] };
      const { rows, replacedIds } = await claimUploads(service, claim, { requestId });
      return { uploads: rows, replacedIds };
    },
  },
  deleteUploads: {
    access: "discard",
    async resolve({ ids }: { ids: string[] }, { service, caller, requestId }) {
      if (mayDeleteClaimed(caller)) return { deletedIds: await deleteUploads(service, ids, { requestId }) };
      const rows = await service.catalog.get(checkIds(ids));
      const theirs = rows.filter((row) => visibleTo(caller, "discard", row)).map(({ id }) => id);
      return { deletedIds: await discardPending(service, theirs, { requestId }) };
    },
  },
  deleteRecordUploads: {
    access: "manage",
    narrowedBy: ["ids", "owner"],
    resolve: async (target: RecordTarget, { service, requestId }) => ({
      deletedIds: await deleteRecordUploads(service, target, { requestId }),
    }),
  },
  moveUploads: {
    access: "manage",
    narrowedBy: ["selection"],
    resolve: async ({ selection, ...to }: Selecting<Destination>, { service, requestId }) => ({
      movedIds: await moveUploads(service, selection, to, { requestId }),
    }),
  },
  copyUploads: {
    access: "manage",
    narrowedBy: ["selection"],
    resolve: async ({ selection, ...options }: Selecting<CopyOptions>, { service, requestId }) => ({
      uploads: await copyUploads(service, selection, options, { requestId }),
    }),
  },
  updateUploads: {
    access: "manage",
    narrowedBy: ["selection"],
    resolve: async ({ selection, ...changes }: Selecting<UpdateInput>, { service, requestId }) => ({
      updatedIds: await updateUploads(service, selection, changes, { requestId }),
    }),
  },
  restoreUploads: {
    access: "manage",
    narrowedBy: ["selection"],
    resolve: async ({ selection }: Selecting, { service, requestId }) => ({
      restoredIds: await restoreUploads(service, selection, { requestId }),
    }),
  },
  eraseUploads: {
    access: "manage",
    narrowedBy: ["selection"],
    resolve: ({ selection, ...rest }: Selecting, { service, requestId }) =>
      eraseUploads(service, { ...(selection as object), ...rest } as EraseInput, { requestId }),
  },
  createUploadTicket: {
    access: "manage",
    resolve: ({ input }: { input: TicketInput }, { service, baseUrl }) => service.grants.ticket(baseUrl(), input),
  },
};

/** The fields of UploadedFile that are not simply read from the upload. */
export const fileResolvers: Record<string, GraphQLFieldResolver<StoredUpload, Scope>> = {
  url: (upload, options: LinkOptions, { exchange }) =>
    exchange.service.grants.link(exchange.baseUrl(), exchange.caller, upload, options),
  fields: (upload, _, { fields }) => fields.read(upload),
  metadata: (upload, _, { fields, exchange }) =>
    maySeeMetadata(exchange.caller) ? fields.metadata(upload) : noMetadata,
};

async function visibleUploads({ service, caller }: Exchange, ids: string[]): Promise<(UploadRow | undefined)[]> {
  return (await getUploads(service, ids)).map((row) => visibleTo(caller, "see", row ?? undefined));
}
