import type { ServerResponse } from "node:http";
import type { Http2Stream } from "node:http2";
import { type NodeRequest, RequestBody } from "./body.js";

/** What @hono/node-server passes beside a request. Any other server passes none of it. */
export interface Bindings {
  incoming?: NodeRequest | undefined;
  /** It has a `stream` in HTTP/2. */
  outgoing?: (ServerResponse & { stream?: Http2Stream }) | undefined;
}

/** One request, from whichever server took it. */
export interface Call extends Bindings {
  request: Request;
  url: URL;
  body: RequestBody;
}

export function callOf(request: Request, bindings: Bindings | undefined, idleTimeout: number): Call {
  const { incoming, outgoing } = bindings ?? {};
  // Next.js puts its own address in the URL, whatever host the client asked for.
  const url = incoming ? new URL(request.url) : atHost(new URL(request.url), request.headers.get("host"));
  return { request, url, incoming, outgoing, body: new RequestBody(request, incoming, idleTimeout) };
}

/** What is not a host name or an address is passed over, since it would end up in links. */
export function atHost(url: URL, host: string | null | undefined): URL {
  const moved = `${url.protocol}//${host}${url.pathname}${url.search}`;
  return host && /^[^\s/?#@\\]+$/.test(host) && URL.canParse(moved) ? new URL(moved) : url;
}

/** Whether the client has left before the end of its answer. */
export function isGone({ request, outgoing }: Call): boolean {
  return outgoing ? (outgoing.stream ?? outgoing).destroyed : request.signal.aborted;
}

/** Calls `listener` when the client has left, or at once if it already has. It may also be called after the answer. */
export function whenGone(call: Call, listener: () => void): void {
  if (isGone(call)) listener();
  else if (call.outgoing) call.outgoing.once("close", listener);
  else call.request.signal.addEventListener("abort", listener, { once: true });
}
