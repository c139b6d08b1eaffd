import { ClaimcheckError } from "../base/errors.js";
import { essence } from "../base/text.js";
import { decodeDocument } from "../base/unicode.js";
import type { Exchange, Reply, Route } from "../http/route.js";
import { errorBody } from "./errors.js";
import { createExecute, type Execute } from "./execute.js";
import { parseJson } from "./json.js";
import { limits } from "./limits.js";
import { stageOperations } from "./multipart.js";
import { checkOperations, type RawOperation } from "./operation.js";
import { createSchema } from "./schema.js";

/** Whoever may see an upload is let in; each root field then has its own rule. */
export function graphqlRoutes(): Route[] {
  const execute = createExecute(createSchema());
  const shared: Pick<Route, "path" | "access" | "errorBody"> = {
    path: "/graphql",
    access: "see",
    errorBody,
  };
  return [
    { ...shared, method: "GET", handle: (exchange) => execute(exchange, operationIn(exchange.url.searchParams)) },
    { ...shared, method: "POST", handle: (exchange) => post(exchange, execute) },
  ];
}

async function post(exchange: Exchange, execute: Execute): Promise<Reply> {
  const { request, url, body } = exchange;
  const type = essence(request.headers.get("content-type"));
  if (type === "multipart/form-data") {
    const { operations, release } = await stageOperations(exchange, ({ id }) => id);
    return execute(exchange, operations).finally(release);
  }
  if (type !== "application/json" && type !== "application/graphql") {
    const message = "The Content-Type must be application/json, application/graphql or multipart/form-data.";
    throw new ClaimcheckError("TYPE_NOT_ALLOWED", message);
  }
  const text = decode(await body.bytes(limits.bodySize, "the limit for GraphQL"));
  if (type === "application/json") return execute(exchange, checkOperations(parseJson("The body", text)));
  return execute(exchange, { ...operationIn(url.searchParams), query: text, extensions: null });
}

function operationIn(parameters: URLSearchParams): RawOperation {
  const json = (name: string): unknown => parseJson(`The ${name} parameter`, parameters.get(name) || "null");
  return {
    query: parameters.get("query"),
    operationName: parameters.get("operationName"),
    variables: json("variables"),
    extensions: json("extensions"),
  };
}

function decode(bytes: Buffer): string {
  try {
    return decodeDocument(bytes);
  } catch (error) {
    throw new ClaimcheckError("INVALID_INPUT", `The body cannot be read: ${(error as Error).message}`);
  }
}
