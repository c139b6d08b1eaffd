import type { GraphQLFieldResolver } from "graphql";
import type { LinkOptions, TicketInput } from "../access/grants.js";
import { type Action, mayDeleteClaimed, visibleTo } from "../access/rules.js";
import type { Exchange } from "../http/route.js";
import { type ClaimInput, claimUploads } from "../uploads/claims/claim.js";
import { deleteRecordUploads, deleteUploads, discardPending } from "../uploads/claims/delete.js";
import type { FieldReader } from "../uploads/claims/fields.js";
import { getUploads, type ListOptions, listByRecord, listUploads } from "../uploads/claims/find.js";
import { checkIds, checkInteger, invalidInput, maxIdsPerCall } from "../uploads/input.js";
import { keptRuns } from "../uploads/ports/catalog.js";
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
  resolve(args: never, exchange: Exchange, scope: Scope): unknown;
}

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
  claimUploads: {
    access: "manage",
    resolve: ({ input }: { input: ClaimInput & { files: string[] } }, { service }) =>
      claimUploads(service, { ...input, ids: [...input.ids, ...input.files] }),
  },
  deleteUploads: {
    access: "discard",
    async resolve({ ids }: { ids: string[] }, { service, caller }) {
      if (mayDeleteClaimed(caller)) return { deletedIds: await deleteUploads(service, ids) };
      const rows = await service.catalog.get(checkIds(ids));
      const theirs = rows.filter((row) => visibleTo(caller, "discard", row)).map(({ id }) => id);
      return { deletedIds: await discardPending(service, theirs) };
    },
  },
  deleteRecordUploads: {
    access: "manage",
    resolve: async ({ record, slot }: { record: string; slot?: string | null }, { service }) => ({
      deletedIds: await deleteRecordUploads(service, record, slot),
    }),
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
};

async function visibleUploads({ service, caller }: Exchange, ids: string[]): Promise<(UploadRow | undefined)[]> {
  return (await getUploads(service, ids)).map((row) => visibleTo(caller, "see", row ?? undefined));
}
