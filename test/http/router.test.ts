import { once } from "node:events";
import { connect, createServer } from "node:http2";
import { json } from "node:stream/consumers";
import express from "express";
import { Hono } from "hono";
import { describe, expect, onTestFinished, test } from "vitest";
import { createApp, createFetch, createHandler } from "../../src/app.js";
import { api, formOf } from "../support/api.js";
import { serve } from "../support/proxy.js";
import { openRequest } from "../support/raw.js";
import { apiKey, startService } from "../support/service.js";
import { mounts, startMounted } from "./mounts.js";

const nativeClasses = [Request, Response];
const post = () => ({ method: "POST", body: formOf(["file", "hello", "a.txt"]) });
const baseOf = async (caller, path, headers) =>
  (await caller.json(`${path}/openapi.json`, { headers })).body.servers[0].url;

test.each(mounts)("%s takes an upload by the application's login, and links back to itself", async (how) => {
  const seen = [];
  const authenticate = (request) => {
    seen.push([request instanceof Request, request.method, new URL(request.url).search]);
    return request.headers.get("cookie") === "user=ann" ? { owner: "ann" } : null;
  };
  const { mounted } = await startMounted(how, { authenticate });
  const { json, request } = api(mounted);
  const headers = { cookie: "user=ann" };
  expect((await json("/files/uploads", post())).status).toBe(401);
  const [{ id }] = (await json("/files/uploads?x=1", { ...post(), headers })).body.uploads;
  expect(seen[1]).toEqual([true, "POST", "?x=1"]);
  const query = new URLSearchParams({ query: `{ upload(id: "${id}") { url } }` });
  const { url } = (await json(`/files/graphql?${query}`, { headers })).body.data.upload;
  expect(url).toContain(`${mounted}/uploads/${id}/content?`);
  expect(await (await fetch(url)).text()).toBe("hello");
  expect((await request("/files")).headers.get("content-type")).toMatch(/^text\/html/);
});

describe("basePath", () => {
  test.each(["/files", "/uploads", "/api/v1.0/files"])("%s may be in front, or already stripped", async (basePath) => {
    const server = await startService({ basePath });
    const stripping = api(await serve(express().use(basePath, createHandler(server.service))));
    for (const [caller, prefix] of [
      [server, basePath],
      [server, ""],
      [stripping, basePath],
    ]) {
      const [{ id }] = (await caller.json(`${prefix}/uploads`, post())).body.uploads;
      expect((await caller.json(`${prefix}/uploads/${id}`)).body.id).toBe(id);
      expect(await baseOf(caller, prefix)).toBe(caller.url + basePath);
    }
  });

  test("may be stripped in part, or lie under the application's own prefix", async () => {
    for (const basePath of ["/api/files", "/files"]) {
      const { service } = await startService({ basePath });
      const caller = api(await serve(express().use("/api", createHandler(service))));
      expect(await baseOf(caller, "/api/files")).toBe(`${caller.url}/api/files`);
    }
  });

  test("gives way to publicUrl in links", async () => {
    const server = await startService({ basePath: "/files", publicUrl: "https://cdn.example.com/f" });
    expect(await baseOf(server, "/files")).toBe("https://cdn.example.com/f");
  });

  test("is not needed by the Hono app, even under a prefix that has an :id", async () => {
    const server = await startService();
    const { id } = await server.upload();
    const app = new Hono().route("/teams/:id/files", createApp(server.service));
    expect(await (await app.request(`/teams/7/files/uploads/${id}/content`)).text()).toBe("hello");
    expect((await app.request("/teams/7/files/uploads", post())).status).toBe(201);
  });

  test("fetch links to the host that the client asked for, not to the address in Next.js's URL", async () => {
    const { service } = await startService({ apiKey, basePath: "/files" });
    const request = new Request("http://localhost:3000/files/openapi.json", { headers: { host: "app.example.com" } });
    expect((await (await createFetch(service)(request)).json()).servers).toEqual([
      { url: "http://app.example.com/files" },
    ]);
  });

  test("fetch ignores what Next.js passes beside the request", async () => {
    const { service } = await startService({ basePath: "/files" });
    const request = new Request("http://localhost/files/uploads", post());
    expect((await createFetch(service)(request, { params: Promise.resolve({}) })).status).toBe(201);
  });
});

test.each([
  ["", "/files/uploads", 'If Claimcheck is mounted at "/files", set basePath to that: it is not set.'],
  ["/files", "/api/files/graphql", 'If Claimcheck is mounted at "/api/files", set basePath to that: it is "/files".'],
  ["/file", "/files/uploads/1/content", 'If Claimcheck is mounted at "/files", set basePath to that: it is "/file".'],
  ["/files", "/files/upload", "Files go to POST /files/uploads, and GraphQL to /files/graphql."],
  ["", "/upload", "Files go to POST /uploads, and GraphQL to /graphql."],
  ["/files", "/files/uploads/", "Leave out the slash at its end."],
  ["/files", "/files//uploads", "It has a doubled slash."],
  ["/files", "/files/files/uploads", 'It has "/files" twice.'],
])("with the basePath %j, the 404 for %s says what is probably wrong", async (basePath, path, advice) => {
  const server = await startService(basePath ? { basePath } : {});
  const { status, body } = await server.json(path, post());
  expect([status, body.error]).toEqual([404, expect.stringContaining(`There is no route at "${path}". ${advice}`)]);
  expect(JSON.stringify(server.logs)).not.toContain(path);
});

test("a form that is posted to the mount point is told where to go", async () => {
  const server = await startService({ basePath: "/files" });
  expect((await server.json("/files", post())).body.error).toContain(`Files go to POST ${server.url}/files/uploads.`);
});

test.each([
  ["https", "https"],
  ["https, http", "https"],
  ["HTTPS,http", "https"],
  ["http, https", "http"],
  ["httpsx", "http"],
])("X-Forwarded-Proto: %s gives links with %s", async (value, scheme) => {
  const server = await startService({ apiKey });
  expect(await baseOf(server, "", { "x-forwarded-proto": value })).toBe(server.url.replace("http", scheme));
});

test.each([
  ["/openapi.json", "Files.Example.com:80", 200, "http://files.example.com"],
  ["/openapi.json", "[::1]:4000", 200, "http://[::1]:4000"],
  ["/a/../openapi.json#x", "example.com", 200, "http://example.com"],
  ["http://other.example.com/openapi.json", "example.com", 200, "http://other.example.com"],
  ["/openapi.json", "example.com/a?b", 400, undefined],
  ["/openapi.json", "999.1.1.1", 400, undefined],
])("GET %s for the host %s", async (path, host, ...expected) => {
  const server = await startService({ apiKey });
  const { status, body } = await (await openRequest(server.url, { method: "GET", path, headers: { host } })).response;
  expect([status, body.servers?.[0].url]).toEqual(expected);
});

test("handler serves HTTP/2 as well", async () => {
  const { service, download } = await startService({ apiKey, authenticate: () => ({ backend: true }) });
  const server = createServer(createHandler(service)).listen(0, "127.0.0.1");
  await once(server, "listening");
  const session = connect(`http://127.0.0.1:${server.address().port}`);
  onTestFinished(() => {
    session.destroy();
    server.close();
  });
  const form = new Response(formOf(["file", Buffer.alloc(500_000), "a.bin"]));
  const headers = { ":method": "POST", ":path": "/uploads", "content-type": form.headers.get("content-type") };
  const [{ id }] = (await json(session.request(headers).end(Buffer.from(await form.arrayBuffer())))).uploads;
  const chunks = await session.request({ ":path": `/uploads/${id}/content` }).toArray();
  expect(Buffer.concat(chunks).equals((await download(id)).bytes)).toBe(true);
});

test("behind a body parser, handler logs what is wrong instead of hanging", async () => {
  const { service, logs } = await startService();
  const caller = api(await serve(express().use(express.json(), createHandler(service))));
  expect((await caller.graphql("{ __typename }")).errors[0].extensions.code).toBe("INTERNAL");
  expect(logs.find(({ level }) => level === "error").err.message).toContain("ahead of any body parser");
});

test("handler sees the headers as the host's middleware has left them, and the URL that the client sent", async () => {
  const seen = [];
  const authenticate = (request) => {
    seen.push(request.url, request.headers.get("authorization"), request.headers.get("x-user"));
    return { backend: true };
  };
  const { service } = await startService({ authenticate });
  const rewrite = (request, _, next) => {
    request.headers.authorization = "Session ann";
    delete request.headers["x-user"];
    next();
  };
  const caller = api(await serve(express().use("/files", rewrite, createHandler(service))));
  await caller.request("/files/metrics?a=1", { headers: { "x-user": "root" } });
  expect(seen).toEqual([`${caller.url}/files/metrics?a=1`, "Session ann", null]);
});

test("the library leaves the global Request and Response alone", async () => {
  const { service, upload } = await startService();
  createFetch(service);
  await upload();
  expect([globalThis.Request, globalThis.Response]).toEqual(nativeClasses);
});

test.each(["TRACE", "PROPFIND"])("%s gets 405 with Allow", async (method) => {
  const { url } = await startService();
  const { status, head } = await (await openRequest(url, { method, path: "/uploads/raw" })).response;
  expect([status, head]).toEqual([405, expect.stringContaining("allow: POST, PUT")]);
});
