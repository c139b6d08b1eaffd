import { type ErrorCode, statusOfCode } from "../base/errors.js";

// The pieces from which the OpenAPI document is put together.

export type Node = Record<string, unknown>;

export const text = { type: "string" };
export const byteCount = { type: "integer", minimum: 0 };
export const time = { type: "string", format: "date-time" };
export const orNull = (schema: Node): Node => ({ ...schema, type: [schema.type, "null"] });
export const ref = (name: string): Node => ({ $ref: `#/components/schemas/${name}` });
export const listOf = (name: string): Node => ({ type: "array", items: ref(name) });
export const object = (properties: Node): Node => ({ type: "object", properties, required: Object.keys(properties) });
export const answer = (description: string, schema?: Node, type = "application/json"): Node => ({
  description,
  ...(schema && { content: { [type]: { schema } } }),
});
export const parameter = (place: string, name: string, description: string): Node => ({
  in: place,
  name,
  description,
  required: place === "path",
  schema: text,
});

/** Any route can fail with 403, in open mode, and with 500. */
export function errors(...statuses: number[]): Node {
  const codesOf = (status: number): string[] =>
    (Object.keys(statusOfCode) as ErrorCode[]).filter((code) => statusOfCode[code] === status);
  return Object.fromEntries(
    [...statuses, 403, 500].map((status) => [status, answer(codesOf(status).join(", "), ref("Error"))]),
  );
}

export const binary = { type: "string", format: "binary" };
export const idParameter = parameter("path", "id", "The upload's ID.");
export const ticketOrKey = [{ bearer: [] }, { ticket: [] }];
export const orNobody = [...ticketOrKey, {}];

/** What every way of uploading takes, answers and refuses. */
export const termsParameters = [
  parameter("query", "policy", "The policy to upload under."),
  parameter("query", "owner", "Whom the files are for. Backend only."),
  parameter("query", "tenant", "Who pays for the space. Backend only."),
  { ...parameter("query", "maxTenantBytes", "The most that the tenant may have. Backend only."), schema: byteCount },
];
export const stored = answer(
  "The files are durable.",
  object({ uploads: listOf("Receipt"), fields: listOf("FormField") }),
);
export const uploadErrors = errors(400, 401, 408, 413, 415, 422, 429, 503, 507);
