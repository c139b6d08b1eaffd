import { json, type Route } from "../http/route.js";

export const operatorRoutes: Route[] = [
  {
    method: "GET",
    path: "/health",
    access: "anyone",
    quiet: true,
    async handle({ service }) {
      const health = await service.health();
      return json(health.status === "down" ? 503 : 200, health);
    },
  },
  { method: "GET", path: "/health/live", access: "anyone", quiet: true, handle: () => json(200, { status: "ok" }) },
  {
    method: "GET",
    path: "/metrics",
    access: "monitor",
    quiet: true,
    async handle({ service: { meter } }) {
      return { status: 200, headers: { "content-type": meter.contentType }, body: await meter.render() };
    },
  },
];
