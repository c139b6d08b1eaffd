import { ClaimcheckError } from "../base/errors.js";
import { quote } from "../base/text.js";
import { type Call, originalPath } from "./call.js";
import { preflight } from "./cors.js";
import type { Params, Route } from "./route.js";

export interface Match {
  route: Route;
  params: Params;
}

/** The routes that share a path. */
class Resource {
  private readonly whole: RegExp;
  private readonly tail: RegExp;
  private readonly methods = new Map<string, Route>();
  private readonly otherMethods: Route;

  constructor(
    readonly path: string,
    routes: Route[],
  ) {
    const pattern = path
      .replaceAll(".", "\\.")
      .replace(/:(\w+)/g, "(?<$1>[^/]+)")
      .replace("*", "(.*)");
    this.whole = new RegExp(`^${pattern}$`);
    this.tail = new RegExp(`${pattern}$`);
    for (const route of routes) {
      this.methods.set(route.method, route);
      if (route.method === "GET" && !this.methods.has("HEAD")) this.methods.set("HEAD", route);
    }
    this.otherMethods = otherMethods(routes, [...this.methods.keys()].join(", "));
  }

  find(pathname: string): RegExpExecArray | null {
    return this.whole.exec(pathname);
  }

  /** Finds the path after any prefix. */
  findMounted(pathname: string): RegExpExecArray | null {
    return this.tail.exec(pathname);
  }

  takes(method: string): boolean {
    return this.methods.has(method);
  }

  match({ method, headers }: Call, found: RegExpExecArray | null): Match {
    const isPreflight = method === "OPTIONS" && headers.has("access-control-request-method");
    const route = (isPreflight ? undefined : this.methods.get(method)) ?? this.otherMethods;
    const params = found?.groups ?? {};
    return { route, params: this.path.endsWith("*") ? { ...params, "*": found?.at(-1) ?? "" } : params };
  }
}

/** Finds the route for a request. Where none fits, it gives one that says so. */
export class Router {
  /** A literal segment comes before a parameter. */
  readonly resources: Resource[];

  constructor(routes: Route[]) {
    const rank = (path: string): string => path.replace(/[:*]/g, "~");
    const at = (path: string): Route[] => routes.filter((route) => route.path === path);
    this.resources = [...new Set(routes.map(({ path }) => path))]
      .sort((a, b) => (rank(a) < rank(b) ? -1 : 1))
      .map((path) => new Resource(path, at(path)));
  }

  /** `basePath` may be in front of the path, or already stripped. */
  match(call: Call, basePath: string): Match {
    const { pathname } = call.url;
    const paths = basePath ? [below(basePath, originalPath(call)), below(basePath, pathname), pathname] : [pathname];
    let wrongMethod: Match | undefined;
    for (const path of paths) {
      if (path === undefined) continue;
      for (const resource of this.resources) {
        const found = resource.find(path);
        if (!found) continue;
        // Under the basePath "/uploads", only the method tells the web page from a stripped POST /uploads.
        if (resource.takes(call.method)) return resource.match(call, found);
        wrongMethod ??= resource.match(call, found);
        break;
      }
    }
    return wrongMethod ?? { route: noSuchRoute(this.advice(call, basePath)), params: {} };
  }

  /** What is probably wrong with a path that no route has. */
  private advice(call: Call, basePath: string): string {
    const path = originalPath(call);
    const stripped = path.endsWith(call.url.pathname) ? path.slice(0, -call.url.pathname.length) : "";
    const base = stripped || basePath;
    const bare = path.replace(/(?<=[^/])\/+$/, "");
    const starts = this.resources.map((each) => (each.path === "/" ? undefined : each.findMounted(bare)?.index));
    const start = Math.min(...starts.filter((index) => index !== undefined));
    const prefix = start === Number.POSITIVE_INFINITY ? undefined : bare.slice(0, start);
    const missing = `There is no route at ${quote(path)}.`;
    const usual = `Files go to POST ${base}/uploads, and GraphQL to ${base}/graphql.`;
    if (prefix === undefined) return `${missing} ${usual}`;
    if (bare !== path && (prefix === base || prefix === "")) return `${missing} Leave out the slash at its end.`;
    if (!prefix.replaceAll("/", "") || prefix === `${base}/`) return `${missing} It has a doubled slash.`;
    if (prefix === base + base) return `${missing} It has ${quote(base)} twice. ${usual}`;
    const now = basePath ? `is ${quote(basePath)}` : "is not set";
    return `${missing} If Claimcheck is mounted at ${quote(prefix)}, set basePath to that: it ${now}.`;
  }
}

function below(basePath: string, path: string): string | undefined {
  if (path === basePath) return "/";
  return path.startsWith(basePath) && path[basePath.length] === "/" ? path.slice(basePath.length) : undefined;
}

function otherMethods(routes: Route[], allow: string): Route {
  const { path, headers, exposed } = routes[0] as Route;
  return {
    method: "OPTIONS",
    path,
    headers,
    exposed,
    access: "anyone",
    handle({ service, request, baseUrl }) {
      if (request.method === "OPTIONS") return preflight(service.gate.origins, request.headers, allow);
      const hint = path === "/" ? ` Files go to POST ${baseUrl()}/uploads.` : "";
      const message = `This route takes ${allow}, not ${request.method}.${hint}`;
      throw new ClaimcheckError("METHOD_NOT_ALLOWED", message, { allow });
    },
  };
}

function noSuchRoute(advice: string): Route {
  return {
    method: "GET",
    path: "*",
    access: "anyone",
    handle() {
      throw new ClaimcheckError("NOT_FOUND", advice);
    },
  };
}
