import { Hono } from "hono";
import { ClaimcheckError } from "./base/errors.js";
import { graphqlRoutes } from "./graphql/routes.js";
import { preflight } from "./http/cors.js";
import { dispatch } from "./http/dispatch.js";
import type { Route } from "./http/route.js";
import { contentRoute } from "./rest/content.js";
import { openApiRoute } from "./rest/openapi.js";
import { operatorRoutes } from "./rest/operator.js";
import { uploadRoutes } from "./rest/uploads.js";
import type { Service } from "./service/service.js";
import { pageRoutes } from "./web/routes.js";

export function allRoutes(): Route[] {
  return [...uploadRoutes, contentRoute, ...graphqlRoutes(), ...operatorRoutes, openApiRoute, ...pageRoutes()];
}

/** There is no middleware: it would also run for the routes of an application that mounts this one at its root. */
export function createApp(service: Service): Hono {
  const app = new Hono();
  const routes = allRoutes();
  for (const path of new Set(routes.map((route) => route.path))) {
    const here = routes.filter((route) => route.path === path);
    const others = otherMethods(path, here);
    app.all(path, (c) => {
      const method = c.req.method === "HEAD" ? "GET" : c.req.method;
      return dispatch(service, here.find((route) => route.method === method) ?? others, c);
    });
  }
  app.notFound((c) => dispatch(service, noSuchRoute, c));
  return app;
}

function otherMethods(path: string, routes: Route[]): Route {
  const allow = routes.flatMap(({ method }) => (method === "GET" ? ["GET", "HEAD"] : method)).join(", ");
  return {
    method: "GET",
    path,
    access: "anyone",
    handle({ service, request }) {
      if (request.method === "OPTIONS") return preflight(service.gate.origins, request.headers, allow);
      throw new ClaimcheckError("METHOD_NOT_ALLOWED", `This route takes ${allow}, not ${request.method}.`, { allow });
    },
  };
}

const noSuchRoute: Route = {
  method: "GET",
  path: "*",
  access: "anyone",
  handle() {
    throw new ClaimcheckError(
      "NOT_FOUND",
      "There is no such route. Files go to POST /uploads, and GraphQL to /graphql.",
    );
  },
};
