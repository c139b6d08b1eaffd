import { statusOfCode } from "../base/errors.js";
import { version } from "../base/packaged.js";
import { json, type Route } from "../http/route.js";
import {
  answer,
  binary,
  byteCount,
  errors,
  idParameter,
  listOf,
  type Node,
  object,
  orNobody,
  orNull,
  parameter,
  ref,
  stored,
  termsParameters,
  text,
  ticketOrKey,
  time,
  uploadErrors,
} from "./openapi-parts.js";
import { largeFilePaths } from "./tus-openapi.js";

export const openApiRoute: Route = {
  method: "GET",
  path: "/openapi.json",
  access: "anyone",
  handle: ({ baseUrl }) => json(200, { ...document, servers: [{ url: baseUrl() || "/" }] }),
};

const receipt = {
  id: text,
  status: { enum: ["PENDING", "CLAIMED"] },
  formField: text,
  filename: text,
  contentType: text,
  size: byteCount,
  sha256: { type: "string", pattern: "^[0-9a-f]{64}$" },
  createdAt: time,
  expiresAt: time,
};
const pixels = { type: "integer", minimum: 1 };
const healthStatus = { enum: ["ok", "degraded", "down"] };
const alwaysChecked = ["database", "storage", "janitor", "lostAndFound"];
const schemas = {
  Receipt: object(receipt),
  Upload: object({
    ...receipt,
    image: { ...orNull(object({ width: pixels, height: pixels })), description: "The size as a person sees it." },
    fields: listOf("FormField"),
    owner: orNull(text),
    policy: text,
    record: orNull(text),
    slot: orNull(text),
    expiresAt: orNull(time),
    claimedAt: orNull(time),
    deletedAt: orNull(time),
    tenant: orNull(text),
    metadata: { type: "object", description: "The application's own. It is empty for any caller but the backend." },
  }),
  FormField: object({ name: text, value: text }),
  Error: object({ error: text, code: { enum: Object.keys(statusOfCode) }, details: { type: "object" } }),
  Check: { ...object({ status: healthStatus, reason: text }), required: ["status"] },
  Health: object({
    status: healthStatus,
    checks: {
      ...object(Object.fromEntries([...alwaysChecked, "scanner"].map((name) => [name, ref("Check")]))),
      required: alwaysChecked,
    },
  }),
};

const upload = (operationId: string, summary: string, created: Node): Node => ({
  operationId,
  summary,
  security: orNobody,
  parameters: termsParameters,
  requestBody: {
    required: true,
    content: {
      "multipart/form-data": { schema: { type: "object", properties: { file: binary }, additionalProperties: true } },
    },
  },
  responses: { 201: created, ...uploadErrors },
});

const discard = (operationId: string, summary: string, ...statuses: number[]): Node => ({
  operationId,
  summary,
  security: orNobody,
  responses: { 204: answer("Discarded."), ...errors(401, 404, 409, 410, 503, 507, ...statuses) },
});

const download = (operationId: string, summary: string): Node => ({
  operationId,
  summary,
  security: [...ticketOrKey, { link: [] }],
  parameters: [
    parameter("query", "inline", "With true, a type that is safe to show is shown instead of saved."),
    parameter("query", "variant", "The name of an image variant, to get instead of the original."),
    ...["Range", "If-Range", "If-None-Match"].map((name) => parameter("header", name, "As in RFC 9110.")),
  ],
  responses: {
    200: answer("The file.", binary, "*/*"),
    206: answer("The range.", binary, "*/*"),
    302: {
      ...answer("With s3.redirectDownloads, the bucket serves the bytes."),
      headers: { Location: { description: "A presigned URL that lasts a few minutes.", schema: text } },
    },
    304: answer("The client's copy is current."),
    ...errors(400, 401, 404, 409, 410, 412, 415, 416, 503, 507),
  },
});

const document = {
  openapi: "3.1.0",
  info: { title: "Claimcheck", version, description: "The REST routes. /graphql describes itself, by introspection." },
  paths: {
    "/uploads": {
      post: upload("upload", "Store every file of a form as a pending upload, or none", stored),
    },
    "/uploads/filepond": {
      post: upload("filepondProcess", "The same, for FilePond", answer("The upload's ID.", text, "text/plain")),
      delete: {
        ...discard("filepondRevert", "Discard the upload whose ID is the body", 400, 408, 413),
        requestBody: { required: true, content: { "text/plain": { schema: text } } },
      },
    },
    ...largeFilePaths,
    "/uploads/{id}": {
      parameters: [idParameter],
      get: {
        operationId: "getUpload",
        summary: "One upload",
        security: ticketOrKey,
        responses: { 200: answer("The upload.", ref("Upload")), ...errors(401, 404, 409, 410, 503) },
      },
      delete: discard("discard", "Discard a pending upload"),
    },
    "/uploads/{id}/content": {
      parameters: [idParameter],
      get: download("download", "The bytes"),
      head: download("downloadHeaders", "The headers of a download"),
    },
    "/uploads/{id}/content/{name}": {
      parameters: [idParameter, parameter("path", "name", "Any file name, for caches that go by the extension.")],
      get: download("downloadNamed", "The bytes, as cacheable and permanent links ask for them"),
      head: download("downloadNamedHeaders", "The headers of such a download"),
    },
    "/health": {
      get: {
        operationId: "health",
        summary: "The state of the database, storage, janitor, scanner and lost+found",
        responses: { 200: answer("Ok or degraded.", ref("Health")), 503: answer("Down.", ref("Health")), ...errors() },
      },
    },
    "/health/live": {
      get: {
        operationId: "live",
        summary: "Whether the process serves",
        responses: { 200: answer("It does.", object({ status: { const: "ok" } })), ...errors() },
      },
    },
    "/metrics": {
      get: {
        operationId: "metrics",
        summary: "Prometheus metrics, for an API key or a metricsKey",
        security: [{ bearer: [] }],
        responses: { 200: answer("The metrics.", text, "text/plain"), ...errors(401) },
      },
    },
  },
  components: {
    schemas,
    securitySchemes: {
      bearer: { type: "http", scheme: "bearer", description: "An API key or a ticket, or for /metrics a metricsKey." },
      ticket: { type: "apiKey", in: "query", name: "ticket" },
      link: {
        type: "apiKey",
        in: "query",
        name: "signature",
        description: "Part of a signed link. Use the link whole.",
      },
    },
  },
};
