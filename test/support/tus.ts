import { createHash } from "node:crypto";
import { Upload } from "tus-js-client";
import { expect } from "vitest";
import { api, sha256 } from "./api.js";
import { openRequest } from "./raw.js";

export const version = { "tus-resumable": "1.0.0" };
export const chunkType = { "content-type": "application/offset+octet-stream" };

export const encodeMetadata = (values) =>
  Object.entries(values)
    .map(([key, value]) => `${key} ${Buffer.from(value).toString("base64")}`)
    .join(",");

/** The answer to a creation. A `length` of null defers it. */
export function create(server, length, { metadata, query = "", headers, body } = {}) {
  const all = {
    ...version,
    ...(length === null ? { "upload-defer-length": "1" } : { "upload-length": length }),
    ...(metadata && { "upload-metadata": encodeMetadata(metadata) }),
    ...(body !== undefined && chunkType),
    ...headers,
  };
  return server.json(`/uploads/tus${query}`, { method: "POST", headers: all, body, duplex: "half" });
}

/** Creates an upload, which must succeed. */
export async function begin(server, length, options) {
  const reply = await create(server, length, options);
  expect(reply).toMatchObject({ status: 201 });
  return resumable(server, new URL(reply.headers.get("location")).pathname);
}

/** One upload, by its URL alone: no other credential is shown. */
export function resumable({ url }, path) {
  const send = async (method, headers, body) => {
    const reply = await api(url).json(path, { method, headers: { ...version, ...headers }, body, duplex: "half" });
    return { ...reply, offset: Number(reply.headers.get("upload-offset") ?? Number.NaN) };
  };
  return {
    id: path.split("/").at(-1),
    path,
    send,
    /** The same upload, through another server. */
    at: (other) => resumable(other, path),
    head: () => send("HEAD"),
    patch: (offset, body, headers) => send("PATCH", { ...chunkType, "upload-offset": offset, ...headers }, body),
    /** A PATCH that the test sends at its own pace: `length` bytes, or as many as it likes. */
    open: (offset, length, headers) =>
      openRequest(url, {
        path,
        headers: {
          ...version,
          ...chunkType,
          "upload-offset": offset,
          ...(length === undefined ? { "x-http-method-override": "PATCH" } : { "content-length": length }),
          ...headers,
        },
        method: length === undefined ? "POST" : "PATCH",
      }),
  };
}

/** The offset that the catalog has. Unlike HEAD, this leaves a running request alone. */
export async function recordedOffset({ service }, id) {
  return JSON.parse((await service.catalog.resumables.get(id)).progress).offset;
}

/** The bytes that storage holds for an unfinished upload. */
export const heldBytes = ({ service }, id) => service.storage.resumables.sizeOf(id);

export const checksumOf = (bytes) => ({
  "upload-checksum": `sha1 ${createHash("sha1").update(bytes).digest("base64")}`,
});

/** Asserts that the upload is pending, and that both its row and its bytes are these. */
export async function expectWhole(server, id, bytes) {
  const { body } = await server.json(`/uploads/${id}`);
  expect(body).toMatchObject({ status: "PENDING", size: Buffer.byteLength(bytes), sha256: sha256(bytes) });
  expect(sha256((await server.download(id)).bytes)).toBe(sha256(bytes));
  return body;
}

/** The IDs of the uploads that storage holds pieces of. */
export async function idsWithPieces({ service }) {
  const ids = [];
  for await (const id of service.storage.resumables.list()) ids.push(id);
  return ids.sort();
}

/** Runs tus-js-client to its end, and resolves to the upload's ID and URL, or to the body of the refusal. */
export function sendWithClient(endpoint, file, options = {}) {
  return new Promise((resolve) => {
    const upload = new Upload(file, {
      endpoint,
      ...options,
      onSuccess: () => resolve({ id: upload.url.split("/").at(-1), url: upload.url }),
      onError: (error) => resolve({ refusal: error.originalResponse?.getBody() || error.message }),
    });
    upload.start();
  });
}
