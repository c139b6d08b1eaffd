import { tryDecode } from "hono/utils/url";
import { ClaimcheckError } from "../base/errors.js";
import { preflight } from "./cors.js";
import type { Params, Route } from "./route.js";

/** The routes that share a path. Hono finds the path; it would take a HEAD for a GET, so the method is chosen here. */
export interface Resource {
  methods: Map<string, Route>;
  /** Answers a preflight, and refuses any other method. */
  otherwise: Route;
}

/** By path, with a literal segment before a parameter, since Hono takes the first that fits. */
export function resourcesOf(routes: Route[]): Map<string, Resource> {
  const rank = (path: string): string => path.replace(/[:*]/g, "~");
  const paths = [...new Set(routes.map(({ path }) => path))].sort((a, b) => (rank(a) < rank(b) ? -1 : 1));
  return new Map(paths.map((path) => [path, resourceOf(routes.filter((route) => route.path === path))]));
}

export function routeFor({ methods, otherwise }: Resource, { method, headers }: Request): Route {
  const isPreflight = method === "OPTIONS" && headers.has("access-control-request-method");
  return (!isPreflight && methods.get(method)) || otherwise;
}

/** Counted from the end of the path, since Hono would give the `:id` of a host's prefix in place of ours. */
export function paramsOf({ path }: Route, requested: string): Params {
  const params: Params = {};
  const [names, values] = [path.split("/"), requested.split("/")];
  for (const [index, name] of names.entries()) {
    if (name[0] === ":") params[name.slice(1)] = tryDecode(values.at(index - names.length) ?? "", decodeURIComponent);
  }
  return params;
}

export function noSuchRoute(advice: string): Route {
  return {
    method: "GET",
    path: "*",
    access: "anyone",
    handle() {
      throw new ClaimcheckError("NOT_FOUND", advice);
    },
  };
}

function resourceOf(routes: Route[]): Resource {
  const methods = new Map<string, Route>();
  for (const route of routes) {
    methods.set(route.method, route);
    if (route.method === "GET" && !methods.has("HEAD")) methods.set("HEAD", route);
  }
  const allow = [...methods.keys()].join(", ");
  const { path, headers, exposed } = routes[0] as Route;
  const handle: Route["handle"] = ({ service, request, baseUrl }) => {
    if (request.method === "OPTIONS") return preflight(service.gate.origins, request.headers, allow);
    const hint = path === "/" ? ` Files go to POST ${baseUrl()}/uploads.` : "";
    const message = `This route takes ${allow}, not ${request.method}.${hint}`;
    throw new ClaimcheckError("METHOD_NOT_ALLOWED", message, { allow });
  };
  const otherwise: Route = { method: "OPTIONS", path, headers, exposed, access: "anyone", handle };
  return { methods, otherwise };
}
