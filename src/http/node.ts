import type { IncomingMessage, ServerResponse } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { ClaimcheckError, toClaimcheckError } from "../base/errors.js";
import type { NodeRequest } from "./body.js";
import { atHost, type Bindings } from "./call.js";
import { originalUrl } from "./mount.js";
import { errorReply } from "./route.js";

/** It resolves when the answer has been sent, and never rejects. */
export type Handler = (request: IncomingMessage, response: ServerResponse) => Promise<void>;

/**
 * Serves `fetch` on Node's request and response. With `ownsProcess`, @hono/node-server replaces the global Request and
 * Response by its own, which are much cheaper; a library must leave them to its host.
 */
export function handlerFor(
  fetch: (request: Request, bindings: Bindings) => Response | Promise<Response>,
  { ownsProcess = false } = {},
): Handler {
  return getRequestListener(
    (request, bindings) => (URL.canParse(request.url) ? fetch(request, bindings as Bindings) : refuse(badUrl())),
    {
      overrideGlobalObjects: ownsProcess,
      // It would give a client that is still sending half a second to read its refusal. RequestBody drains for longer.
      autoCleanupIncoming: false,
      hostname: "localhost",
      errorHandler: (error) => refuse((error as Error).name === "RequestError" ? badUrl() : toClaimcheckError(error)),
    },
  );
}

/**
 * A Node request without its body, with the URL that the client sent and the headers as the host's middleware has left
 * them. The request of @hono/node-server has the stripped URL and the headers as they arrived.
 */
export function requestOf(incoming: NodeRequest): Request {
  const url = originalUrl(incoming) ?? new URL("http://localhost");
  if (incoming.socket && "encrypted" in incoming.socket) url.protocol = "https:";
  const headers = Object.entries(incoming.headers)
    .filter(([name, value]) => !name.startsWith(":") && value !== undefined)
    .map(([name, value]): [string, string] => [name, [value].flat().join(", ")]);
  const host = incoming.url?.startsWith("http") ? undefined : incoming.headers.host || incoming.headers[":authority"];
  const { method = "GET" } = incoming;
  // The Fetch API has no TRACE, and no route takes either.
  return new Request(atHost(url, host?.toString()), { method: method === "TRACE" ? "OTHER" : method, headers });
}

function badUrl(): ClaimcheckError {
  return new ClaimcheckError("INVALID_INPUT", "The Host header and the path of the request do not make a plain URL.");
}

function refuse(error: ClaimcheckError): Response {
  const { body, ...init } = errorReply(error);
  return new Response(body as string, init);
}
