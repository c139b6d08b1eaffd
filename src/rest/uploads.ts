import { maySeeMetadata, visibleTo } from "../access/rules.js";
import { openForm } from "../http/form-request.js";
import { type Exchange, json, type Reply, type Route } from "../http/route.js";
import { discardPending, discardUpload } from "../uploads/claims/delete.js";
import { withFields } from "../uploads/claims/fields.js";
import { findRow, requireLive } from "../uploads/claims/find.js";
import { allWithTraits } from "../uploads/claims/traits.js";
import { stageForm } from "../uploads/intake/stage.js";
import type { FormField, Upload } from "../uploads/upload.js";

export const uploadRoutes: Route[] = [
  {
    method: "POST",
    path: "/uploads",
    access: "upload",
    handle: async (exchange) => acknowledge(exchange, await upload(exchange)),
  },
  // FilePond's protocol: https://pqina.nl/filepond/docs/api/server/
  {
    method: "POST",
    path: "/uploads/filepond",
    access: "upload",
    async handle(exchange) {
      const uploads = await upload(exchange);
      await discardIfGone(exchange, uploads);
      return { status: 201, headers: { "content-type": "text/plain" }, body: uploads.map(({ id }) => id).join(",") };
    },
  },
  {
    method: "DELETE",
    path: "/uploads/filepond",
    access: "discard",
    async handle(exchange) {
      const text = (await exchange.body.bytes(4096, "the limit for a revert")).toString();
      // FilePond's image plugins can send several files for one item, and get their IDs back as one.
      for (const id of text.trim().split(",")) await discard({ ...exchange, id });
      return { status: 204 };
    },
  },
  {
    method: "GET",
    path: "/uploads/:id",
    access: "see",
    async handle({ service, caller, id }) {
      const row = requireLive(id, visibleTo(caller, "see", await findRow(service, id)));
      const [upload] = await withFields(service, await allWithTraits(service, [row]));
      return json(200, maySeeMetadata(caller) ? upload : { ...upload, metadata: {} });
    },
  },
  { method: "DELETE", path: "/uploads/:id", access: "discard", handle: discard },
];

async function upload(exchange: Exchange): Promise<Upload[]> {
  const { terms, parts } = await openForm(exchange);
  return stageForm(exchange.service, terms, parts);
}

/** The answer to a request that has stored files. */
export async function acknowledge(exchange: Exchange, uploads: Upload[]): Promise<Reply> {
  await discardIfGone(exchange, uploads);
  return json(201, receiptOf(uploads));
}

export function receiptOf(uploads: Upload[]): { uploads: Partial<Upload>[]; fields: FormField[] | undefined } {
  return { uploads: uploads.map(receipt), fields: uploads[0]?.fields };
}

/** A client that left during the commit will never learn the IDs. */
async function discardIfGone({ service, isGone, requestId }: Exchange, uploads: Upload[]): Promise<void> {
  const ids = uploads.map(({ id }) => id);
  if (isGone()) await discardPending(service, ids, { requestId });
}

async function discard({ service, caller, id, requestId }: Exchange): Promise<Reply> {
  const row = visibleTo(caller, "discard", await findRow(service, id));
  if (row?.status !== "INCOMPLETE") requireLive(id, row);
  await discardUpload(service, id, { requestId });
  return { status: 204 };
}

function receipt({
  id,
  status,
  formField,
  filename,
  contentType,
  size,
  sha256,
  createdAt,
  expiresAt,
}: Upload): Partial<Upload> {
  return { id, status, formField, filename, contentType, size, sha256, createdAt, expiresAt };
}
