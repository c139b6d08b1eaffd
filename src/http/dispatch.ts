import { randomUUID } from "node:crypto";
import type { ServerResponse } from "node:http";
import type { Context as HonoContext } from "hono";
import { identify } from "../access/identify.js";
import { authorize, type Caller } from "../access/rules.js";
import { ClaimcheckError, toClaimcheckError } from "../base/errors.js";
import type { Service } from "../service/service.js";
import { isUploadId } from "../uploads/upload.js";
import { type NodeRequest, RequestBody } from "./body.js";
import { corsHeaders } from "./cors.js";
import { errorReply, type Reply, type Route } from "./route.js";

/** Every request passes through here: access first, then the route, then the headers and the log line they share. */
export async function dispatch(service: Service, route: Route, c: HonoContext): Promise<Response> {
  const began = performance.now();
  const { incoming, outgoing } = (c.env ?? {}) as { incoming?: NodeRequest; outgoing?: ServerResponse };
  const request = c.req.raw;
  const url = new URL(request.url);
  const id = route.path.includes(":id") ? c.req.param("id") : undefined;
  const given = request.headers.get("x-request-id") ?? "";
  const requestId = /^[\w.:=-]{1,128}$/.test(given) ? given : randomUUID();
  const body = new RequestBody(request, incoming, service.settings.idleTimeout);

  let refusal: ClaimcheckError | undefined;
  const report = (thrown: unknown): ClaimcheckError => {
    const error = toClaimcheckError(thrown);
    service.meter.refused(error.code);
    if (error.status >= 500) service.log.error({ requestId, err: error.cause ?? error }, error.message);
    refusal = error.code === "INTERNAL" ? new ClaimcheckError(error.code, error.message, { requestId }) : error;
    return refusal;
  };

  let reply: Reply;
  try {
    service.gate.origins.guardOpenMode(request.headers, url, incoming?.socket?.remoteAddress);
    let caller: Caller = { kind: "anonymous" };
    if (route.access !== "anyone") {
      caller = await identify(service.gate, request, url, id);
      authorize(caller, route.access, service.policies);
    }
    const baseUrl = (): string => service.settings.publicUrl ?? mountedAt(route, request, url, incoming);
    reply = await route.handle({ service, request, url, id: id ?? "", caller, body, outgoing, baseUrl, report });
  } catch (error) {
    reply = errorReply(report(error), route);
  }

  const headers: Record<string, string> = {
    "x-request-id": requestId,
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
    ...corsHeaders(service.gate.origins, request.headers.get("origin")),
    ...reply.headers,
  };
  let content = reply.body ?? null;
  if (typeof content === "string" && body.unfinished) {
    headers.connection = "close";
    headers["content-length"] = String(Buffer.byteLength(content));
    if (refusal?.code !== "TIMEOUT") content = linger(content, body);
  }

  // Nothing that the caller wrote is logged, since any of it could be a misplaced key, ticket or signature.
  const path = id && isUploadId(id) ? route.path.replace(":id", id) : route.path;
  const ms = Math.round(performance.now() - began);
  const entry = { requestId, method: request.method, path, status: reply.status, code: refusal?.code, ms };
  service.log[route.quiet ? "debug" : "info"](entry, "request");
  return new Response(content, { status: reply.status, headers });
}

/**
 * Sends the whole answer at once but ends it only after draining the request. Closing a socket with unread data
 * resets it, and a client that is still sending would see the reset instead of the answer.
 */
function linger(text: string, body: RequestBody): ReadableStream<Uint8Array> {
  return new ReadableStream({
    start: (controller) => controller.enqueue(Buffer.from(text)),
    pull: async (controller) => {
      await body.drain();
      controller.close();
    },
  });
}

/** The request's URL without the route's own path. Express keeps its mount point in `originalUrl`. */
function mountedAt(route: Route, request: Request, url: URL, incoming: NodeRequest | undefined): string {
  const { pathname } = new URL(incoming?.originalUrl ?? incoming?.url ?? url, url);
  const segments = (path: string): string[] => path.replace(/\/$/, "").split("/");
  const prefix = segments(pathname).slice(0, 1 - segments(route.path).length || undefined);
  const protocol = request.headers.get("x-forwarded-proto") === "https" ? "https:" : url.protocol;
  return `${protocol}//${url.host}${prefix.join("/")}`;
}
