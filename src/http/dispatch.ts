import { randomUUID } from "node:crypto";
import { Readable } from "node:stream";
import { identify } from "../access/identify.js";
import { authorize, type Caller } from "../access/rules.js";
import { ClaimcheckError, type ErrorCode, toClaimcheckError } from "../base/errors.js";
import type { Service } from "../service/service.js";
import { isUploadId } from "../uploads/upload.js";
import { type Call, isGone, whenGone } from "./call.js";
import { corsHeaders } from "./cors.js";
import { baseUrlOf } from "./mount.js";
import { type Answer, errorReply, type Params, type Reply, type Route } from "./route.js";

/** Only a version after 00 may have further parts. https://www.w3.org/TR/trace-context/#traceparent-header */
const traceparent = /^(?!ff|00.{54})[\da-f]{2}-(?!0{32})(?<traceId>[\da-f]{32})-(?!0{16})[\da-f]{16}-[\da-f]{2}(-|$)/;

/** Any other would be a label that a caller chose. */
const knownMethods = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];

/**
 * Every request passes through here: access first, then the route, then the headers and the log line they share.
 * It never rejects, and leaves the sending of the answer to its caller.
 */
export async function dispatch(service: Service, route: Route, call: Call, params: Params = {}): Promise<Answer> {
  const began = performance.now();
  const { settings, gate } = service;
  const { request, url, body } = call;
  const { method } = request;
  const id = params.id ?? "";
  const given = request.headers.get("x-request-id");
  const requestId = given !== null && /^[\w.:=-]{1,128}$/.test(given) ? given : randomUUID();

  let code: ErrorCode | undefined;
  const report = (thrown: unknown): ClaimcheckError => {
    const error = toClaimcheckError(thrown);
    code = error.code;
    service.meter.refused(code);
    if (error.status >= 500) service.log.error({ requestId, err: error.cause ?? error }, error.message);
    return code === "INTERNAL" ? new ClaimcheckError(code, error.message, { requestId }) : error;
  };
  let base = settings.publicUrl;
  const baseUrl = (): string => (base ??= baseUrlOf(call, route.path, settings.basePath));

  let reply: Reply;
  try {
    gate.origins.guardOpenMode(call, call.incoming?.socket?.remoteAddress);
    let caller: Caller = { kind: "anonymous" };
    if (route.access !== "anyone") {
      caller = await identify(gate, call, params);
      authorize(caller, route.access, service.policies);
    }
    // biome-ignore format: one name a line would only be longer
    reply = await route.handle({ service, request, url, params, id, caller, requestId, body, baseUrl, report,
      isGone: () => isGone(call), hangUp: () => hangUpOf(call) });
  } catch (error) {
    reply = errorReply(report(error), route);
  }

  const { status, body: content } = reply;
  const headers: Record<string, string> = Object.assign(
    { "x-request-id": requestId, "x-content-type-options": "nosniff", "cache-control": "no-store" },
    corsHeaders(gate.origins, request.headers.get("origin"), route.exposed),
    route.headers,
    reply.headers,
  );
  if (content instanceof Readable) content.on("error", report);
  else if (content != null) headers["content-length"] ??= String(Buffer.byteLength(content));
  else if (status !== 204 && status !== 304 && method !== "HEAD") headers["content-length"] = "0";
  if (method === "HEAD" && content instanceof Readable) content.destroy();

  // Nothing that the caller wrote is logged, since any of it could be a misplaced key, ticket or signature.
  const path = isUploadId(id) ? route.path.replace(":id", id) : route.path;
  const traceId = traceparent.exec(request.headers.get("traceparent") ?? "")?.groups?.traceId;
  const elapsed = performance.now() - began;
  const line = { requestId, traceId, method, path, status, code, ms: Math.round(elapsed) };
  service.log[route.quiet ? "debug" : "info"](line, "request");
  const label = knownMethods.includes(method) ? method : "OTHER";
  service.meter.answered({ method: label, route: route.path, status, seconds: elapsed / 1000 });
  return { status, headers, body: method === "HEAD" ? null : content };
}

function hangUpOf(call: Call): AbortSignal {
  const controller = new AbortController();
  whenGone(call, () =>
    controller.abort(new ClaimcheckError("TIMEOUT", "The client left before its answer was ready.")),
  );
  return controller.signal;
}
