import { randomUUID } from "node:crypto";
import { Readable } from "node:stream";
import { identify } from "../access/identify.js";
import { authorize, type Caller } from "../access/rules.js";
import { ClaimcheckError, type ErrorCode, toClaimcheckError } from "../base/errors.js";
import type { Service } from "../service/service.js";
import { isUploadId } from "../uploads/upload.js";
import { type Answer, baseUrlOf, type Call } from "./call.js";
import { corsHeaders } from "./cors.js";
import { errorReply, type Params, type Reply, type Route } from "./route.js";

/**
 * Every request passes through here: access first, then the route, then the headers and the log line they share.
 * It never rejects, and leaves the sending of the answer to its caller.
 */
export async function dispatch(service: Service, route: Route, call: Call, params: Params = {}): Promise<Answer> {
  const began = performance.now();
  const { settings, gate } = service;
  const { method, url, body, outgoing } = call;
  const id = params.id ?? "";
  const given = call.headers.get("x-request-id");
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
    reply = await route.handle({
      service,
      request: call,
      url,
      params,
      id,
      caller,
      requestId,
      body,
      outgoing,
      baseUrl,
      report,
    });
  } catch (error) {
    reply = errorReply(report(error), route);
  }

  const { status, body: content } = reply;
  const headers: Record<string, string> = Object.assign(
    { "x-request-id": requestId, "x-content-type-options": "nosniff", "cache-control": "no-store" },
    corsHeaders(gate.origins, call.headers.get("origin"), route.exposed),
    route.headers,
    reply.headers,
  );
  if (content instanceof Readable) content.on("error", report);
  else if (content != null) headers["content-length"] ??= String(Buffer.byteLength(content));
  else if (status !== 204 && status !== 304 && method !== "HEAD") headers["content-length"] = "0";
  if (method === "HEAD" && content instanceof Readable) content.destroy();

  // Nothing that the caller wrote is logged, since any of it could be a misplaced key, ticket or signature.
  const path = isUploadId(id) ? route.path.replace(":id", id) : route.path;
  const ms = Math.round(performance.now() - began);
  service.log[route.quiet ? "debug" : "info"]({ requestId, method, path, status, code, ms }, "request");
  return { status, headers, body: method === "HEAD" ? null : content };
}
