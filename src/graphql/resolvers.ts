import type { LinkOptions, TicketInput } from "../access/grants.js";
import { type Action, mayDeleteClaimed, visibleTo } from "../access/rules.js";
import type { Exchange } from "../http/route.js";
import { keptRuns } from "../uploads/catalog.js";
import { type ClaimInput, claimUploads } from "../uploads/claim.js";
import { deleteRecordUploads, deleteUploads, discardPending } from "../uploads/delete.js";
import { findRow, type ListOptions, listUploads } from "../uploads/find.js";
import { checkIds, checkInteger } from "../uploads/input.js";
import { isLive, toUpload, type Upload } from "../uploads/upload.js";

/** A root field cannot be declared without saying who may use it. */
export interface Operation {
  access: Action;
  resolve(args: never, exchange: Exchange): unknown;
}

export const operations: Record<string, Operation> = {
  upload: {
    access: "see",
    async resolve({ id }: { id: string }, { service, caller }) {
      const row = visibleTo(caller, "see", await findRow(service, id));
      return row && isLive(row) ? toUpload(row) : null;
    },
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

export function resolveUrl({ id }: Upload, options: LinkOptions, { service, caller, baseUrl }: Exchange): string {
  return service.grants.link(baseUrl(), caller, id, options);
}
