import type { IncomingMessage, ServerResponse } from "node:http";
import { Hono } from "hono";
import { graphqlRoutes } from "./graphql/routes.js";
import { dispatch } from "./http/dispatch.js";
import { NodeCall } from "./http/node-call.js";
import type { Route } from "./http/route.js";
import { Router } from "./http/router.js";
import { WebCall } from "./http/web-call.js";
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

let shared: Router | undefined;

/** Routes belong to no one service, and the GraphQL schema among them is slow to build. */
function sharedRouter(): Router {
  shared ??= new Router(allRoutes());
  return shared;
}

/** Every route, for Node's request and response. It resolves when the answer has been sent, and never rejects. */
export function createHandler(service: Service): (request: IncomingMessage, response: ServerResponse) => Promise<void> {
  const router = sharedRouter();
  return async (request, response) => {
    const call = new NodeCall(service, request, response);
    const { route, params } = router.match(call, service.settings.basePath);
    await call.send(await dispatch(service, route, call, params));
  };
}

/** Every route, for a Web Request. */
export function createFetch(service: Service): (request: Request, bindings?: unknown) => Promise<Response> {
  const router = sharedRouter();
  return async (request, bindings) => {
    const call = new WebCall(service, request, bindings);
    const { route, params } = router.match(call, service.settings.basePath);
    return call.send(await dispatch(service, route, call, params));
  };
}

/** There is no middleware: it would also run for the routes of an application that mounts this one at its root. */
export function createApp(service: Service): Hono {
  const app = new Hono();
  for (const resource of sharedRouter().resources) {
    app.all(resource.path, async (c) => {
      const call = new WebCall(service, c.req.raw, c.env);
      const { route, params } = resource.match(call, resource.findMounted(c.req.path));
      return call.send(await dispatch(service, route, call, params));
    });
  }
  const fetch = createFetch(service);
  app.notFound((c) => fetch(c.req.raw, c.env));
  return app;
}
