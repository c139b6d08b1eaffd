import { expect, test } from "vitest";
import { allRoutes } from "../../src/app.js";
import { apiKey, startService } from "../support/service.js";
import { begin } from "../support/tus.js";

test("a metricsKey opens /metrics, and no other route that needs credentials", async () => {
  const metricsKey = "m".repeat(32);
  const server = await startService({ apiKey, metricsKey, policies: { open: { public: true } } });
  const { id } = await server.upload();
  for (const { method, path, access } of allRoutes().filter(({ access }) => access !== "anyone")) {
    const { status } = await server.as(metricsKey).request(path.replace(":id", id), { method });
    expect(status, `${method} ${path}`).toBe(path === "/metrics" ? 200 : access === "resume" ? 404 : 403);
  }
});

test("requests are counted by route and status, under no label that a caller wrote", async () => {
  const server = await startService();
  await server.request("/uploads/secret-one");
  await server.request("/secret-two");
  await server.request("/uploads", { method: "PURGE" });
  const metrics = await (await server.request("/metrics")).text();
  for (const labels of [
    'GET",route="/uploads/:id",status="404',
    'GET",route="*",status="404',
    'OTHER",route="/uploads",status="405',
  ]) {
    expect(metrics).toContain(`{method="${labels}"} 1`);
  }
  expect(metrics).not.toMatch(/secret|PURGE/);
});

test("only a valid traceparent gives the log line a trace ID", async () => {
  const server = await startService();
  const [trace, span] = ["4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"];
  for (const [traceparent, expected] of [
    [`00-${trace}-${span}-01`, trace],
    [`01-${trace}-${span}-00-more`, trace],
    [`00-${trace}-${span}-01-more`],
    [`00-${trace}-${span}-01-`],
    [`01-${trace}-${span}-011`],
    [`ff-${trace}-${span}-01`],
    [`00-${"0".repeat(32)}-${span}-01`],
    [`00-${trace}-${"0".repeat(16)}-01`],
    [`00-${trace.toUpperCase()}-${span}-01`],
    [`00-${trace}-${span}`],
  ]) {
    await server.request("/health/live", { headers: { traceparent } });
    expect(server.logs.at(-1).traceId, traceparent).toBe(expected);
  }
});

test("the audit line of a REST delete has the request's ID", async () => {
  const server = await startService();
  const [a, b, c] = [await server.upload(), await server.upload(), await begin(server, 5)];
  await server.request(`/uploads/${a.id}`, { method: "DELETE", headers: { "x-request-id": "a" } });
  await server.request("/uploads/filepond", { method: "DELETE", body: b.id, headers: { "x-request-id": "b" } });
  await c.send("DELETE", { "x-request-id": "c" });
  const audited = server.logs.filter(({ msg }) => msg === "audit").map(({ ids, requestId }) => [requestId, ...ids]);
  expect(audited).toEqual([
    ["a", a.id],
    ["b", b.id],
    ["c", c.id],
  ]);
});
