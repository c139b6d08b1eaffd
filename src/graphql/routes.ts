import { ClaimcheckError } from "../base/errors.js";
import { decodeDocument } from "../base/unicode.js";
import type { Exchange, Reply, Route } from "../http/route.js";
import { createExecute, type Execute } from "./execute.js";
import { parseJson } from "./json.js";
import { limits } from "./limits.js";
import { executeMultipart } from "./multipart.js";
import { createSchema } from "./schema.js";

/** Whoever may see an upload is let in; each root field then has its own rule. */
export function graphqlRoutes(): Route[] {
  const execute = createExecute(createSchema());
  const shared: Pick<Route, "path" | "access" | "errorBody"> = {
    path: "/graphql",
    access: "see",
    errorBody: ({ message, extensions }) => ({ errors: [{ message, extensions }] }),
  };
  return [
    { ...shared, method: "GET", handle: (exchange) => execute(exchange) },
    { ...shared, method: "POST", handle: (exchange) => post(exchange, execute) },
  ];
}

async function post(exchange: Exchange, execute: Execute): Promise<Reply> {
  const { request, url, body } = exchange;
  const type = request.headers.get("content-type")?.split(";")[0]?.trim().toLowerCase();
  if (type === "multipart/form-data") return executeMultipart(exchange, execute);
  if (type !== "application/json" && type !== "application/graphql") {
    const message = "The Content-Type must be application/json, application/graphql or multipart/form-data.";
    throw new ClaimcheckError("TYPE_NOT_ALLOWED", message);
  }
  const text = decode(await body.bytes(limits.bodySize, "the limit for GraphQL"));
  if (type === "application/json") return execute(exchange, parseJson("The body", text));
  const variables = parseJson("The variables parameter", url.searchParams.get("variables") || "null");
  return execute(exchange, { query: text, variables, operationName: url.searchParams.get("operationName") });
}

function decode(bytes: Buffer): string {
  try {
    return decodeDocument(bytes);
  } catch (error) {
    throw new ClaimcheckError("INVALID_INPUT", `The body cannot be read: ${(error as Error).message}`);
  }
}
