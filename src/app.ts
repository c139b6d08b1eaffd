import { type Context, Hono } from "hono";
import { getPath } from "hono/utils/url";
import { graphqlRoutes } from "./graphql/routes.js";
import { type Bindings, callOf } from "./http/call.js";
import { dispatch } from "./http/dispatch.js";
import { adviceFor, originalPath, possiblePaths } from "./http/mount.js";
import { type Handler, handlerFor, requestOf } from "./http/node.js";
import { noSuchRoute, paramsOf, type Resource, resourcesOf, routeFor } from "./http/resource.js";
import { respond } from "./http/respond.js";
import type { Route } from "./http/route.js";
import { contentRoutes } from "./rest/content.js";
import { openApiRoute } from "./rest/openapi.js";
import { operatorRoutes } from "./rest/operator.js";
import { rawRoutes } from "./rest/raw.js";
import { tusRoutes } from "./rest/tus.js";
import { uploadRoutes } from "./rest/uploads.js";
import type { Service } from "./service/service.js";
import { pageRoutes } from "./web/routes.js";

export function allRoutes(): Route[] {
  return [
    ...uploadRoutes,
    ...rawRoutes,
    ...tusRoutes,
    ...contentRoutes,
    ...graphqlRoutes(),
    ...operatorRoutes,
    openApiRoute,
    ...pageRoutes(),
  ];
}

/** Routes belong to no one service, and the GraphQL schema among them is slow to build. */
let shared: Map<string, Resource> | undefined;

/** `handedOver` is the path as the host passed it on, where the request's URL is the client's own. */
type Env = (Bindings & { handedOver?: string }) | undefined;

/** There is no middleware: it would also run for the routes of an application that mounts this one at its root. */
export function createApp(service: Service): Hono {
  shared ??= resourcesOf(allRoutes());
  const resources = shared;
  const { basePath, idleTimeout } = service.settings;
  const app = new Hono({ getPath: (request, options) => routePath(request, options?.env as Env) });
  const resourceAt = (path: string): Resource | undefined =>
    app.router
      .match("GET", path)[0]
      .map(([[, route]]) => resources.get(route.path))
      .find(Boolean);

  function routePath(request: Request, env: Env): string {
    const handedOver = env?.handedOver ?? getPath(request);
    if (!basePath) return handedOver;
    const paths = possiblePaths(originalPath(env?.incoming, handedOver), handedOver, basePath);
    // Under the basePath "/uploads", only the method tells the web page from a stripped POST /uploads.
    return paths.find((path) => resourceAt(path)?.methods.has(request.method)) ?? paths.find(resourceAt) ?? handedOver;
  }

  async function answer(c: Context, route: Route): Promise<Response> {
    const call = callOf(c.req.raw, c.env, idleTimeout);
    return respond(service, call, await dispatch(service, route, call, paramsOf(route, c.req.path)));
  }

  for (const [path, resource] of resources) {
    app.all(path, (c) => answer(c, routeFor(resource, c.req.raw)));
  }
  return app.notFound((c) => {
    const original = originalPath((c.env as Env)?.incoming, c.req.path);
    const advice = adviceFor(original, c.req.path, basePath, (path) => resourceAt(path) !== undefined);
    return answer(c, noSuchRoute(advice));
  });
}

/** Every route, for a Web Request. */
export function createFetch(service: Service): (request: Request, bindings?: unknown) => Promise<Response> {
  const app = createApp(service);
  return async (request, bindings) => app.fetch(request, bindings);
}

/** Every route, for the Node request and response of a host's server. */
export function createHandler(service: Service): Handler {
  const app = createApp(service);
  return handlerFor((request, { incoming, outgoing }) =>
    app.fetch(incoming ? requestOf(incoming) : request, { incoming, outgoing, handedOver: getPath(request) }),
  );
}
