import { renameSync } from "node:fs";
import { join } from "node:path";
import Ajv from "ajv/dist/2020.js";
import addFormats from "ajv-formats";
import { expect, test } from "vitest";
import { allRoutes } from "../../src/app.js";
import { formOf } from "../support/api.js";
import { png } from "../support/forms.js";
import { apiKey, manualClock, startService } from "../support/service.js";
import { checksumOf } from "../support/tus.js";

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
    .map(({ method, path }) => `${method} ${path.replace(/:(\w+)/g, "{$1}")}`);
  expect(operationsOf(body).sort()).toEqual(
    [...routes, "HEAD /uploads/{id}/content", "HEAD /uploads/{id}/content/{name}"].sort(),
  );
  expect(body.servers).toEqual([{ url: server.url }]);
});

test("real responses fit it, with no property left undescribed", async () => {
  const clock = manualClock();
  const server = await startService({ apiKey, clock, maxFileSize: 2000 });
  const closed = (_, node) => (node?.required && node.properties ? { ...node, additionalProperties: false } : node);
  const document = JSON.parse(await (await server.request("/openapi.json")).text(), closed);
  const ajv = addFormats(new Ajv({ strict: false }));
  const seen = new Set();

  async function check(operation, status, id, init) {
    const [method, path] = operation.split(" ");
    const response = await server.request(path.replace(/\{secret\}\/\{id\}|\{id\}/, id).replace("{name}", "a.txt"), {
      method,
      ...init,
    });
    expect(response.status, operation).toBe(status);
    const described = document.paths[path][method.toLowerCase()].responses[status];
    expect(described, `${operation} ${status}`).toBeDefined();
    const text = await response.text();
    seen.add(operation);
    for (const name of Object.keys(described.headers ?? {})) {
      if (!/Defer|Expires/.test(name)) expect(response.headers.has(name), `${operation} ${name}`).toBe(true);
    }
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
    await check(operation, 413, "", { body: formOf(["file", "x".repeat(2001), "x"]) });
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
  await check("GET /uploads/{id}", 200, (await server.upload(png())).id);
  await check("GET /uploads/{id}/content/{name}", 200, claimed.id);
  await check("HEAD /uploads/{id}/content/{name}", 200, claimed.id);
  for (const [status, variant] of [
    [400, "poster"],
    [415, "thumbnail"],
  ]) {
    await check("GET /uploads/{id}/content", status, `${claimed.id}/content?variant=${variant}&`);
  }
  for (const operation of ["POST", "PUT"].flatMap((method) => [
    `${method} /uploads/raw`,
    `${method} /uploads/raw/{name}`,
  ])) {
    await check(operation, 201, "", { body: "x" });
    await check(operation, 413, "", { body: "x".repeat(2001) });
  }

  const tus = (headers, body) => ({
    headers: { "tus-resumable": "1.0.0", "content-type": "application/offset+octet-stream", ...headers },
    body,
  });
  const creation = tus({ "upload-length": "2", "upload-metadata": "filename YQ==" });
  const { headers } = await server.request("/uploads/tus", { method: "POST", ...creation });
  const [resumable, where] = ["/uploads/tus/{secret}/{id}", headers.get("location").split("/tus/")[1]];
  for (const path of ["/uploads/tus", "/uploads/tus/"]) {
    await check(`OPTIONS ${path}`, 204);
    await check(`POST ${path}`, 201, "", creation);
  }
  await check("POST /uploads/tus", 412, "");
  await check(`OPTIONS ${resumable}`, 204, where);
  await check(`HEAD ${resumable}`, 200, where, tus());
  await check(`GET ${resumable}`, 409, where);
  await check(`PATCH ${resumable}`, 460, where, tus({ "upload-offset": "0", ...checksumOf("b") }, "a"));
  await check(`PATCH ${resumable}`, 204, where, tus({ "upload-offset": "0" }, "a"));
  await check(`PATCH ${resumable}`, 409, where, tus({ "upload-offset": "0" }, "a"));
  await check(`POST ${resumable}`, 204, where, tus({ "upload-offset": "1", "x-http-method-override": "PATCH" }, "b"));
  await check(`GET ${resumable}`, 200, where);
  await check(`DELETE ${resumable}`, 204, where, tus());
  await check(`HEAD ${resumable}`, 404, where, tus());
  expect(JSON.stringify(server.logs)).not.toContain(where.split("/")[0]);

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
