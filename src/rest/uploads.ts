import { visibleTo } from "../access/rules.js";
import { openForm } from "../http/form-request.js";
import { type Exchange, json, type Reply, type Route } from "../http/route.js";
import { discardPending, discardUpload } from "../uploads/delete.js";
import { findRow, requireLive } from "../uploads/find.js";
import { stageForm } from "../uploads/stage.js";
import { toUpload, type Upload } from "../uploads/upload.js";

export const uploadRoutes: Route[] = [
  {
    method: "POST",
    path: "/uploads",
    access: "upload",
    async handle(exchange) {
      const uploads = await upload(exchange);
      return json(201, { uploads: uploads.map(receipt), fields: uploads[0]?.fields });
    },
  },
  // FilePond's protocol: https://pqina.nl/filepond/docs/api/server/
  {
    method: "POST",
    path: "/uploads/filepond",
    access: "upload",
    async handle(exchange) {
      const ids = (await upload(exchange)).map(({ id }) => id);
      return { status: 201, headers: { "content-type": "text/plain" }, body: ids.join(",") };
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
      return json(200, toUpload(requireLive(id, visibleTo(caller, "see", await findRow(service, id)))));
    },
  },
  { method: "DELETE", path: "/uploads/:id", access: "discard", handle: discard },
];

async function upload(exchange: Exchange): Promise<Upload[]> {
  const { terms, parts } = await openForm(exchange);
  const uploads = await stageForm(exchange.service, terms, parts);
  // A client that left during the commit will never learn the IDs.
  if (exchange.outgoing?.destroyed)
    await discardPending(
      exchange.service,
      uploads.map(({ id }) => id),
    );
  return uploads;
}

async function discard({ service, caller, id }: Exchange): Promise<Reply> {
  requireLive(id, visibleTo(caller, "discard", await findRow(service, id)));
  await discardUpload(service, id);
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
