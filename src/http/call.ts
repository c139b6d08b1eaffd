import type { ServerResponse } from "node:http";
import type { RequestHead } from "../access/request-head.js";
import type { NodeRequest, RequestBody } from "./body.js";
import type { Reply } from "./route.js";
import { Target } from "./target.js";

/** One request, from whichever server took it. */
export interface Call extends RequestHead {
  readonly url: Target;
  readonly body: RequestBody;
  /** Both are absent when there is no Node HTTP server to be seen. */
  readonly incoming: NodeRequest | undefined;
  readonly outgoing: ServerResponse | undefined;
}

/** A reply with the headers that every answer has. */
export type Answer = Reply & { headers: Record<string, string> };

/** The path as the client sent it. Express takes its mount point off `url`, and keeps the whole in `originalUrl`. */
export function originalPath({ incoming, url }: Call): string {
  const original = incoming?.originalUrl ?? incoming?.url;
  return (original ? new Target(original, "", "") : url).pathname;
}

/** The URL at which the client reaches the routes, given the path of the one that it called. */
export function baseUrlOf(call: Call, routePath: string, basePath: string): string {
  const segments = (path: string): string[] => path.replace(/\/$/, "").split("/");
  const mount = segments(originalPath(call))
    .slice(0, 1 - segments(routePath).length || undefined)
    .join("/");
  // Each proxy on the way adds a value, so the first is the client's.
  const protocol = /^https\s*(,|$)/i.test(call.headers.get("x-forwarded-proto") ?? "") ? "https:" : call.url.protocol;
  return `${protocol}//${call.url.host}${mount.endsWith(basePath) ? mount : basePath}`;
}
