import { type ErrorCode, statusOfCode } from "../base/errors.js";
import { version } from "../base/packaged.js";
import { json, type Route } from "../http/route.js";

type Node = Record<string, unknown>;

export const openApiRoute: Route = {
  method: "GET",
  path: "/openapi.json",
  access: "anyone",
  handle: ({ baseUrl }) => json(200, { ...document, servers: [{ url: baseUrl() || "/" }] }),
};

const text = { type: "string" };
const time = { type: "string", format: "date-time" };
const orNull = (schema: Node): Node => ({ ...schema, type: [schema.type, "null"] });
const ref = (name: string): Node => ({ $ref: `#/components/schemas/${name}` });
const listOf = (name: string): Node => ({ type: "array", items: ref(name) });
const object = (properties: Node): Node => ({ type: "object", properties, required: Object.keys(properties) });
const answer = (description: string, schema?: Node, type = "application/json"): Node => ({
  description,
  ...(schema && { content: { [type]: { schema } } }),
});
const parameter = (place: string, name: string, description: string): Node => ({
  in: place,
  name,
  description,
  required: place === "path",
  schema: text,
});

/** Any route can fail with 403, in open mode, and with 500. */
function errors(...statuses: number[]): Node {
  const codesOf = (status: number): string[] =>
    (Object.keys(statusOfCode) as ErrorCode[]).filter((code) => statusOfCode[code] === status);
  return Object.fromEntries(
    [...statuses, 403, 500].map((status) => [status, answer(codesOf(status).join(", "), ref("Error"))]),
  );
}

const receipt = {
  id: text,
  status: { enum: ["PENDING", "CLAIMED"] },
  formField: text,
  filename: text,
  contentType: text,
  size: { type: "integer", minimum: 0 },
  sha256: { type: "string", pattern: "^[0-9a-f]{64}$" },
  createdAt: time,
  expiresAt: time,
};
const healthStatus = { enum: ["ok", "degraded", "down"] };
const schemas = {
  Receipt: object(receipt),
  Upload: object({
    ...receipt,
    fields: listOf("FormField"),
    owner: orNull(text),
    policy: text,
    record: orNull(text),
    slot: orNull(text),
    expiresAt: orNull(time),
    claimedAt: orNull(time),
  }),
  FormField: object({ name: text, value: text }),
  Error: object({ error: text, code: { enum: Object.keys(statusOfCode) }, details: { type: "object" } }),
  Check: { ...object({ status: healthStatus, reason: text }), required: ["status"] },
  Health: object({
    status: healthStatus,
    checks: object({ database: ref("Check"), storage: ref("Check"), janitor: ref("Check") }),
  }),
};

const id = parameter("path", "id", "The upload's ID.");
const ticketOrKey = [{ bearer: [] }, { ticket: [] }];
const orNobody = [...ticketOrKey, {}];
const binary = { type: "string", format: "binary" };

const upload = (operationId: string, summary: string, created: Node): Node => ({
  operationId,
  summary,
  security: orNobody,
  parameters: [
    parameter("query", "policy", "The policy to upload under."),
    parameter("query", "owner", "Whom the files are for. Backend only."),
  ],
  requestBody: {
    required: true,
    content: {
      "multipart/form-data": { schema: { type: "object", properties: { file: binary }, additionalProperties: true } },
    },
  },
  responses: { 201: created, ...errors(400, 401, 408, 413, 415, 422, 429, 503, 507) },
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
    ...["Range", "If-Range", "If-None-Match"].map((name) => parameter("header", name, "As in RFC 9110.")),
  ],
  responses: {
    200: answer("The file.", binary, "*/*"),
    206: answer("The range.", binary, "*/*"),
    304: answer("The client's copy is current."),
    ...errors(401, 404, 410, 412, 416, 503),
  },
});

const document = {
  openapi: "3.1.0",
  info: { title: "Claimcheck", version, description: "The REST routes. /graphql describes itself, by introspection." },
  paths: {
    "/uploads": {
      post: upload(
        "upload",
        "Store every file of a form as a pending upload, or none",
        answer("The files are durable.", object({ uploads: listOf("Receipt"), fields: listOf("FormField") })),
      ),
    },
    "/uploads/filepond": {
      post: upload("filepondProcess", "The same, for FilePond", answer("The upload's ID.", text, "text/plain")),
      delete: {
        ...discard("filepondRevert", "Discard the upload whose ID is the body", 400, 408, 413),
        requestBody: { required: true, content: { "text/plain": { schema: text } } },
      },
    },
    "/uploads/{id}": {
      parameters: [id],
      get: {
        operationId: "getUpload",
        summary: "One upload",
        security: ticketOrKey,
        responses: { 200: answer("The upload.", ref("Upload")), ...errors(401, 404, 410, 503) },
      },
      delete: discard("discard", "Discard a pending upload"),
    },
    "/uploads/{id}/content": {
      parameters: [id],
      get: download("download", "The bytes"),
      head: download("downloadHeaders", "The headers of a download"),
    },
    "/health": {
      get: {
        operationId: "health",
        summary: "The state of the database, storage and janitor",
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
        summary: "Prometheus metrics. Backend only",
        security: [{ bearer: [] }],
        responses: { 200: answer("The metrics.", text, "text/plain"), ...errors(401) },
      },
    },
  },
  components: {
    schemas,
    securitySchemes: {
      bearer: { type: "http", scheme: "bearer", description: "An API key or a ticket." },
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
