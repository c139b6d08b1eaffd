import { once } from "node:events";
import { Readable } from "node:stream";
import { buffer, text } from "node:stream/consumers";
import { createGzip, gunzipSync } from "node:zlib";
import { getRequestListener } from "@hono/node-server";
import { createYoga } from "graphql-yoga";
import { Hono } from "hono";
import { describe, expect, test } from "vitest";
import { ClaimcheckError, readParts } from "../../src/index.js";
import { formOf, sha256 } from "../support/api.js";
import { emptyDisk, png, profilePolicy } from "../support/forms.js";
import { apiKey, manualClock } from "../support/service.js";
import { create, serve } from "./support.js";

const bytes = (content) => Readable.from([Buffer.from(content)]);

test.each([
  [{}, /pass authenticate, apiKey, or/],
  [{ apiKey: undefined, open: "yes" }, /pass authenticate, apiKey, or/],
  [{ open: true, apiKey }, /cannot be combined/],
  [{ authenticate: true }, /must be a function/],
  [{ open: true, port: 1 }, /port is unknown/],
])("createClaimcheck refuses %j", async (options, message) => {
  await expect(create(options)).rejects.toThrow(message);
});

test("uploads covers the whole life of an upload", async () => {
  const clock = manualClock();
  const { uploads, janitor, app, disk } = await create({ apiKey, clock });
  const fields = [{ name: "a", value: "b" }];
  const staged = await uploads.stage(new Blob(["0123456789"]).stream(), { filename: "../n.txt", owner: "o", fields });
  const { id } = staged;
  expect(staged).toMatchObject({ status: "PENDING", filename: "n.txt", contentType: "text/plain", size: 10, fields });
  expect(await uploads.get(id)).toEqual(staged);
  const claim = await uploads.claim({ ids: [id], record: "r", owner: "o" });
  expect(await uploads.list({ record: "r" })).toEqual({
    uploads: claim.uploads,
    hasNextPage: false,
    endCursor: expect.any(String),
  });
  expect(await text(await uploads.open(id))).toBe("0123456789");
  expect(await text(await uploads.open(id, { start: 7 }))).toBe("789");
  expect(await (await app.request(uploads.url(id))).text()).toBe("0123456789");

  const { uploadUrl } = await uploads.createTicket({ owner: "o" });
  const second = (await (await app.request(uploadUrl, { method: "POST", body: formOf(["f", "x", "x"]) })).json())
    .uploads[0];
  expect(await uploads.delete([second.id])).toEqual({ deletedIds: [second.id] });
  expect(await uploads.delete({ record: "r" })).toEqual({ deletedIds: [id] });
  expect(await uploads.get(id)).toBeNull();
  expect(await janitor.runOnce()).toEqual({ dryRun: false, removed: 2, bytes: 11, failed: 0 });
  expect(disk()).toEqual(emptyDisk);
});

test("its errors are ClaimcheckErrors with a code", async () => {
  const { uploads, disk } = await create({ open: true, policies: { profile: profilePolicy } });
  for (const [attempt, code] of [
    [() => uploads.claim({ ids: ["nope"], record: "r" }), "NOT_FOUND"],
    [() => uploads.claim({ ids: "nope", record: "r" }), "INVALID_INPUT"],
    [() => uploads.claim({ ids: ["a"], record: 42 }), "INVALID_INPUT"],
    [() => uploads.delete("nope"), "INVALID_INPUT"],
    [() => uploads.delete({ record: undefined }), "INVALID_INPUT"],
    [() => uploads.open("nope"), "NOT_FOUND"],
    [async () => uploads.url("../x"), "INVALID_INPUT"],
    [() => uploads.stage("x", { filename: "x" }), "INVALID_INPUT"],
    [() => uploads.stage(bytes("x"), { filename: "x", policy: "profile" }), "UNEXPECTED_FIELD"],
    [() => uploads.stage(bytes("x"), { filename: "x", policy: "profile", formField: "avatar" }), "TYPE_NOT_ALLOWED"],
  ]) {
    const error = await attempt().catch((thrown) => thrown);
    expect(error).toBeInstanceOf(ClaimcheckError);
    expect(error).toMatchObject({ name: "ClaimcheckError", code, extensions: { code } });
  }
  expect(disk()).toEqual(emptyDisk);
});

test("stage stores nothing of a stream that fails, and is not fooled by one that reuses its buffer", async () => {
  const { uploads, disk } = await create();
  async function* source(failure) {
    const shared = Buffer.alloc(2);
    for (const letter of "abc") yield shared.fill(letter);
    if (failure) throw failure;
  }
  await expect(uploads.stage(source(new Error("broke")), { filename: "x" })).rejects.toThrow("broke");
  expect(disk()).toEqual(emptyDisk);
  expect(await text(await uploads.open((await uploads.stage(source(), { filename: "x" })).id))).toBe("aabbcc");
});

test("stage takes bytes in memory, and a File's own name", async () => {
  const { uploads } = await create();
  const { fetchAPI } = createYoga({});
  const large = png(600_000);
  const view = new Uint8Array([9, 104, 105, 9]).subarray(1, 3);
  for (const [source, meta, filename, content] of [
    [large, { filename: "a.png" }, "a.png", large],
    [Buffer.alloc(0), { filename: "empty" }, "empty", ""],
    [view, { filename: "view" }, "view", "hi"],
    [view.slice().buffer, { filename: "whole" }, "whole", "hi"],
    [new Blob(["h", "i"]), { filename: "blob" }, "blob", "hi"],
    [new File([large], "ü.png"), undefined, "ü.png", large],
    [new File(["hi"], "own.txt"), { filename: "given.txt" }, "given.txt", "hi"],
    [new fetchAPI.File(["hi"], "yoga.txt"), {}, "yoga.txt", "hi"],
  ]) {
    const staged = await uploads.stage(source, meta);
    expect(staged).toMatchObject({ filename, sha256: sha256(content) });
    expect(sha256(await buffer(await uploads.open(staged.id)))).toBe(sha256(content));
  }
  await expect(uploads.stage(new Blob(["hi"]))).rejects.toThrow("filename must be text");
});

test("a transaction is refused on SQLite, and so is one passed in place of the options", async () => {
  const { uploads } = await create();
  const { id } = await uploads.stage(bytes("x"), { filename: "x" });
  const transaction = { query: async () => ({ rows: [] }) };
  for (const [options, message] of [
    [{ transaction }, /PostgreSQL/],
    [transaction, /must be \{ transaction \}/],
  ]) {
    await expect(uploads.claim({ ids: [id], record: "r" }, options)).rejects.toThrow(message);
    await expect(uploads.delete([id], options)).rejects.toThrow(message);
    await expect(uploads.delete({ record: "r" }, options)).rejects.toThrow(message);
  }
  expect((await uploads.get(id)).status).toBe("PENDING");
});

test("handler and fetch serve under basePath, where links and tickets start", async () => {
  const claimcheck = await create({ apiKey, basePath: "/files" });
  const server = await serve(claimcheck.handler);
  const { uploadUrl } = await claimcheck.uploads.createTicket({ owner: "o" });
  const { body } = await server.json(uploadUrl, { method: "POST", body: formOf(["f", "hi", "a b.txt"]) });
  const upload = await claimcheck.uploads.get(body.uploads[0].id);
  const link = claimcheck.uploads.url(upload, { kind: "CACHEABLE" });
  expect([uploadUrl, link]).toEqual([
    expect.stringMatching(/^\/files\/uploads\?/),
    expect.stringMatching(/^\/files\/uploads\/.*\/a%20b\.txt\?/),
  ]);
  expect(await (await claimcheck.fetch(new Request(new URL(link, server.url)))).text()).toBe("hi");
});

test("authenticate makes a caller an owner, the backend or nobody", async () => {
  const identities = { user: { owner: "u" }, held: { owner: "u", policy: "profile" }, admin: { backend: true } };
  const authenticate = async (request) => identities[request.headers.get("authorization")?.slice(7)];
  const { post, app, uploads } = await create({ authenticate, policies: { profile: profilePolicy } });
  const as = (name) => ({ authorization: `Bearer ${name}` });
  const form = () => formOf(["file", "x", "x"]);
  const [{ id }] = (await (await post(form(), as("user"))).json()).uploads;
  expect((await uploads.get(id)).owner).toBe("u");
  expect((await (await post(form(), as("held"))).json()).code).toBe("MISSING_FIELD");
  expect((await post(form(), as("nobody"))).status).toBe(401);
  expect((await post(form(), as((await uploads.createTicket({ owner: "t" })).token))).status).toBe(201);
  const metrics = async (name) => (await app.request("/metrics", { headers: as(name) })).status;
  expect([await metrics("user"), await metrics("admin")]).toEqual([403, 200]);
});

test("inspect reads each file before it is acknowledged, and one refusal stores none", async () => {
  const seen = [];
  const { post, disk } = await create({
    open: true,
    async inspect(file) {
      const content = await text(await file.open());
      seen.push([file.filename, file.size, file.fields.length, disk().files.length]);
      return { virus: "it holds a virus", bad: false }[content];
    },
  });
  const refused = await post(formOf(["f", "fine", "a.txt"], ["f", "virus", "b.txt"], ["note", "n"]));
  expect([refused.status, await refused.json()]).toMatchObject([
    422,
    { code: "REJECTED", error: 'The file "b.txt" in field "f" was rejected: it holds a virus.' },
  ]);
  expect(seen).toEqual([
    ["a.txt", 4, 1, 0],
    ["b.txt", 5, 1, 0],
  ]);
  expect((await post(formOf(["f", "bad", "c"]))).status).toBe(422);
  expect(disk()).toEqual(emptyDisk);
  expect((await post(formOf(["f", "fine", "d"]))).status).toBe(201);
});

describe("mounted in another app", () => {
  test.each([
    ["route", "/api/:version/files", "/api/v1/files"],
    ["route", "/", ""],
    ["mount", "/files", "/files"],
  ])("by %s at %s, it links under that prefix and leaves other routes alone", async (how, pattern, prefix) => {
    const { app } = await create();
    const host = how === "route" ? new Hono().route(pattern, app) : new Hono().mount(pattern, app.fetch);
    host.get("/own", (c) => c.text("own"));
    const server = await serve(getRequestListener(host.fetch, { overrideGlobalObjects: false }));
    const { body } = await server.json(`${prefix}/uploads`, {
      method: "POST",
      body: formOf(["f", png(3_000_000), "a.png"]),
    });
    const query = new URLSearchParams({ query: `{ upload(id: "${body.uploads[0].id}") { url } }` });
    const { url } = (await server.json(`${prefix}/graphql?${query}`)).body.data.upload;
    expect(url).toContain(`${server.url}${prefix}/uploads/`);
    expect((await (await fetch(url)).arrayBuffer()).byteLength).toBe(3_000_000);
    expect((await server.request("/own", { headers: { "x-forwarded-for": "x" } })).status).toBe(200);
  });

  test("behind a body parser, it logs what is wrong instead of hanging", async () => {
    const errors = [];
    const logger = { debug() {}, info() {}, warn() {}, error: ({ err }) => errors.push(err.message) };
    const listener = getRequestListener((await create({ open: true, logger })).app.fetch, {
      overrideGlobalObjects: false,
    });
    const server = await serve((request, response) => buffer(request).then(() => listener(request, response)));
    expect((await server.post(formOf(["f", "x", "x"]))).status).toBe(500);
    expect(errors).toEqual([expect.stringContaining("ahead of any body parser")]);
  });
});

describe("readParts", () => {
  const content = "words ".repeat(500_000);
  const form = () =>
    formOf(["skipped", content, "s"], ["halfway", content, "h"], ["note", "ü"], ["file", content, "C:\\a.txt"]);

  async function gzipEach(request, uploads) {
    const results = [];
    for await (const part of readParts(request)) {
      if (part.name === "halfway") await once(part.stream, "readable");
      if (part.name === "note") results.push(await part.text());
      if (part.name === "file")
        results.push(await uploads.stage(part.stream.compose(createGzip()), { filename: `${part.filename}.gz` }));
    }
    return results;
  }

  test.each(["web", "Node"])("hands the parts of a %s request through gzip to stage", async (kind) => {
    const { uploads } = await create();
    const server = await serve(async (request, response) =>
      response.end(JSON.stringify(await gzipEach(request, uploads))),
    );
    const [note, upload] =
      kind === "web"
        ? await gzipEach(new Request(server.url, { method: "POST", body: form() }), uploads)
        : (await server.post(form())).body;
    expect([note, upload]).toMatchObject(["ü", { filename: "a.txt.gz", contentType: "application/gzip" }]);
    expect(String(gunzipSync(await buffer(await uploads.open(upload.id))))).toBe(content);
  });

  test("a request that is cut short fails the stage that its part feeds", async () => {
    const { uploads, disk } = await create();
    const whole = new Response(form());
    const body = (await whole.arrayBuffer()).slice(0, -1000);
    const request = new Request("http://localhost/", { method: "POST", headers: whole.headers, body });
    await expect(gzipEach(request, uploads)).rejects.toMatchObject({ code: "MALFORMED_MULTIPART" });
    expect(disk()).toEqual(emptyDisk);
  });
});
