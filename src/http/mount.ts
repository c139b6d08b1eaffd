import { quote } from "../base/text.js";
import type { NodeRequest } from "./body.js";
import type { Call } from "./call.js";

// A host may put the routes under any prefix, and may or may not strip it from the requests that it hands over.

/** More than the path of any route has. */
const maxSegments = 8;

/** The path as the client sent it. Express takes its mount point off `url`, and keeps the whole in `originalUrl`. */
export function originalPath(incoming: NodeRequest | undefined, pathname: string): string {
  return originalUrl(incoming)?.pathname ?? pathname;
}

/** Only its path and query mean anything. */
export function originalUrl(incoming: NodeRequest | undefined): URL | undefined {
  const whole = (incoming?.originalUrl ?? incoming?.url)?.replace(/^\//, "http://localhost/");
  return whole && URL.canParse(whole) ? new URL(whole) : undefined;
}

/** What a route's path may be, from the likeliest on. `basePath` may be in front of it, or already stripped. */
export function possiblePaths(original: string, handedOver: string, basePath: string): string[] {
  const below = (path: string): string[] =>
    `${path}/`.startsWith(`${basePath}/`) ? [path.slice(basePath.length) || "/"] : [];
  return [...below(original), ...below(handedOver), handedOver];
}

/** The URL at which the client reaches the routes, given the path of the one that it called. */
export function baseUrlOf({ request, url, incoming }: Call, routePath: string, basePath: string): string {
  const segments = (path: string): string[] => path.replace(/\/$/, "").split("/");
  const mount = segments(originalPath(incoming, url.pathname))
    .slice(0, 1 - segments(routePath).length || undefined)
    .join("/");
  // Each proxy on the way adds a value, so the first is the client's.
  const protocol = /^https\s*(,|$)/i.test(request.headers.get("x-forwarded-proto") ?? "") ? "https:" : url.protocol;
  return `${protocol}//${url.host}${mount.endsWith(basePath) ? mount : basePath}`;
}

/** What is probably wrong with a path that no route has. */
export function adviceFor(
  path: string,
  handedOver: string,
  basePath: string,
  isRoute: (path: string) => boolean,
): string {
  const base = (path.endsWith(handedOver) && path.slice(0, -handedOver.length)) || basePath;
  const bare = path.replace(/(?<=[^/])\/+$/, "");
  const starts = [...bare.matchAll(/\/(?=[^/])/g)].slice(-maxSegments).map(({ index }) => index);
  const start = starts.find((index) => isRoute(bare.slice(index)));
  const missing = `There is no route at ${quote(path)}.`;
  const usual = `Files go to POST ${base}/uploads, and GraphQL to ${base}/graphql.`;
  if (start === undefined) return `${missing} ${usual}`;
  const prefix = bare.slice(0, start);
  if (bare !== path && (prefix === base || prefix === "")) return `${missing} Leave out the slash at its end.`;
  if (!prefix.replaceAll("/", "") || prefix === `${base}/`) return `${missing} It has a doubled slash.`;
  if (prefix === base + base) return `${missing} It has ${quote(base)} twice. ${usual}`;
  const now = basePath ? `is ${quote(basePath)}` : "is not set";
  return `${missing} If Claimcheck is mounted at ${quote(prefix)}, set basePath to that: it ${now}.`;
}
