import { renameSync } from "node:fs";
import { join } from "node:path";
import Ajv from "ajv/dist/2020.js";
import addFormats from "ajv-formats";
import { expect, test } from "vitest";
import { allRoutes } from "../../src/app.js";
import { formOf } from "../support/api.js";
import { apiKey, manualClock, startService } from "../support/service.js";

const operationsOf = (document) =>
  Object.entries(document.paths).flatMap(([path, item]) =>
    Object.keys(item)
      .filter((key) => key !== "parameters")
      .map((method) => `${method.toUpperCase()} ${path}`),
  );

test("it describes every REST route, and no other", async () => {
  const server = await startService();
  const { body } = await server.json("/openapi.json");
  const routes = allRoutes()
    .filter(({ path }) => /^\/(uploads|health|metrics)/.test(path))
    .map(({ method, path }) => `${method} ${path.replace(":id", "{id}")}`);
  expect(operationsOf(body).sort()).toEqual([...routes, "HEAD /uploads/{id}/content"].sort());
  expect(body.servers).toEqual([{ url: server.url }]);
});

test("real responses fit it, with no property left undescribed", async () => {
  const clock = manualClock();
  const server = await startService({ apiKey, clock, maxFileSize: 100 });
  const closed = (_, node) => (node?.required && node.properties ? { ...node, additionalProperties: false } : node);
  const document = JSON.parse(await (await server.request("/openapi.json")).text(), closed);
  const ajv = addFormats(new Ajv({ strict: false }));
  const seen = new Set();

  async function check(operation, status, id, init) {
    const [method, path] = operation.split(" ");
    const response = await server.request(path.replace("{id}", id), { method, ...init });
    expect(response.status, operation).toBe(status);
    const described = document.paths[path][method.toLowerCase()].responses[status];
    expect(described, `${operation} ${status}`).toBeDefined();
    const text = await response.text();
    seen.add(operation);
    if (!described.content || method === "HEAD") return expect(text).toBe("");
    const type = response.headers.get("content-type").split(";")[0];
    const { schema } = described.content[type] ?? described.content["*/*"];
    ajv.validate({ ...schema, components: document.components }, type === "application/json" ? JSON.parse(text) : text);
    expect(ajv.errors, `${operation} ${status}`).toBeNull();
  }

  const [pending, claimed, spare, other] = await Promise.all([1, 2, 3, 4].map(() => server.upload()));
  await server.claim({ ids: [claimed.id], record: "r" });
  for (const operation of ["POST /uploads", "POST /uploads/filepond"]) {
    await check(operation, 201, "", { body: formOf(["a", "b"], ["file", "x", "x.txt"]) });
    await check(operation, 400, "", { body: formOf(["a", "b"]) });
    await check(operation, 401, "", { headers: { authorization: "Bearer no" } });
    await check(operation, 413, "", { body: formOf(["file", "x".repeat(101), "x"]) });
    await check(operation, 415, "", { body: "text" });
    await check(operation, 422, "", { body: formOf(["dzuuid", "1"]) });
  }
  await check("GET /uploads/{id}", 200, pending.id);
  await check("GET /uploads/{id}", 200, claimed.id);
  await check("GET /uploads/{id}", 404, "nope");
  await check("DELETE /uploads/{id}", 204, spare.id);
  await check("DELETE /uploads/{id}", 409, claimed.id);
  await check("DELETE /uploads/filepond", 204, "", { body: other.id });
  await check("HEAD /uploads/{id}/content", 200, claimed.id);
  for (const [status, headers] of [
    [200],
    [206, { range: "bytes=1-" }],
    [304, { "if-none-match": "*" }],
    [416, { range: "bytes=9-" }],
  ]) {
    await check("GET /uploads/{id}/content", status, claimed.id, { headers });
  }
  await check("GET /metrics", 200);
  await check("GET /health/live", 200);
  await check("GET /health", 200);
  clock.advance(86_400_000);
  await check("GET /uploads/{id}", 410, pending.id);
  renameSync(join(server.dataDir, "storage"), join(server.dataDir, "away"));
  await check("GET /health", 503);
  await check("GET /uploads/{id}/content", 503, claimed.id);
  expect([...seen].sort()).toEqual(operationsOf(document).sort());
});
