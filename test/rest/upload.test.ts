import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { formOf, sha256 } from "../support/api.js";
import { emptyDisk } from "../support/forms.js";
import { fileHead, formEnd, multipartType, openRequest } from "../support/raw.js";
import { manualClock, pathOf, startService } from "../support/service.js";

describe("POST /uploads", () => {
  test("answers with each file and field, in the order sent", async () => {
    const clock = manualClock();
    const server = await startService({ clock });
    const big = randomBytes(5 * 1024 * 1024 + 1);
    const { status, body } = await server.post(
      formOf(["z", "1"], ["file", "Hello, world!\n", "hello.txt"], ["a", "2"], ["more", big, "b.bin"], ["z", "3"]),
    );
    expect(status).toBe(201);
    expect(body.fields).toEqual([
      { name: "z", value: "1" },
      { name: "a", value: "2" },
      { name: "z", value: "3" },
    ]);
    expect(body.uploads).toHaveLength(2);
    expect(body.uploads[0]).toEqual({
      id: expect.stringMatching(/^[0-9a-f]{34}$/),
      status: "PENDING",
      formField: "file",
      filename: "hello.txt",
      contentType: "text/plain",
      size: 14,
      sha256: "d9014c4624844aa5bac314773d6b689ad467fa4e1d1a50a1b8a99d5a95f72ff5",
      createdAt: new Date(clock()).toISOString(),
      expiresAt: new Date(clock() + 86_400_000).toISOString(),
    });
    expect(body.uploads[1]).toMatchObject({ formField: "more", size: big.length, sha256: sha256(big) });
    expect(readFileSync(pathOf(server.dataDir, body.uploads[1].id)).equals(big)).toBe(true);
  });

  test("stores an empty file", async () => {
    const server = await startService();
    const { id, size } = await server.upload("");
    expect(size).toBe(0);
    expect(await server.download(id)).toEqual({ status: 200, bytes: Buffer.alloc(0) });
  });

  test("starts the ttl when the upload ends, however long it took", async () => {
    const clock = manualClock();
    const server = await startService({ clock, ttl: "1h" });
    const request = await openRequest(server.url);
    await request.send(`${fileHead()}slow`);
    await expect.poll(() => server.disk().incoming).toHaveLength(1);
    clock.advance(5 * 3_600_000);
    const { body } = await request.finish();
    expect(Date.parse(body.uploads[0].expiresAt)).toBe(clock() + 3_600_000);
  });

  test("applies a _charset_ that comes last to the fields and names before it", async () => {
    const server = await startService();
    const field = (name, value) => `--edge\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`;
    const text = `${field("city", "\xca\xe8\xe5\xe2")}${fileHead("f", "\xe4\xee\xec.txt")}x\r\n${field("_charset_", "windows-1251")}--edge--`;
    const init = { method: "POST", headers: { "content-type": multipartType }, body: Buffer.from(text, "latin1") };
    expect((await server.json("/uploads", init)).body).toMatchObject({
      uploads: [{ filename: "дом.txt" }],
      fields: [{ name: "city", value: "Киев" }],
    });
  });

  test.each([
    ["JSON", { "content-type": "application/json" }, "{}", 415, "NOT_MULTIPART"],
    ["no boundary", { "content-type": "multipart/form-data" }, "x", 400, "MALFORMED_MULTIPART"],
    ["a cut body", {}, `${fileHead()}whole\r\n${fileHead()}cut`, 400, "MALFORMED_MULTIPART"],
    ["no file", {}, "--edge--\r\n", 400, "NO_FILES"],
    ["a compressed body", { "content-encoding": "gzip" }, "x", 400, "INVALID_INPUT"],
    ["one range of a file", { "content-range": "bytes 0-0/9" }, `${fileHead()}x${formEnd}`, 400, "INVALID_INPUT"],
  ])("refuses %s and stores nothing", async (_, headers, body, status, code) => {
    const server = await startService();
    const response = await server.json("/uploads", {
      method: "POST",
      headers: { "content-type": multipartType, ...headers },
      body,
    });
    expect(response).toMatchObject({ status, body: { code, error: expect.any(String), details: expect.any(Object) } });
    expect(response.headers.get("content-type")).toBe("application/json");
    expect(server.disk()).toEqual(emptyDisk);
  });

  test.each(["dzuuid", "dzchunkindex"])("refuses a chunk marked by %s, even after the file", async (name) => {
    const server = await startService({ policies: { p: { fields: { file: { kind: "file" } } } } });
    const { body } = await server.post(formOf(["file", "piece", "a.zip"], [name, "0"]), "?policy=p");
    expect(body).toMatchObject({ code: "UNEXPECTED_FIELD", error: expect.stringContaining(name) });
    expect(server.disk()).toEqual(emptyDisk);
  });

  test("a dropped connection leaves no file, row or descriptor", async () => {
    const server = await startService();
    const descriptors = () =>
      readdirSync("/dev/fd").filter((fd) => {
        try {
          return readlinkSync(`/dev/fd/${fd}`).startsWith(`${server.dataDir}/storage`);
        } catch {
          return false;
        }
      });
    for (const drop of ["destroy", "resetAndDestroy", "end"]) {
      const request = await openRequest(server.url);
      await request.send(`${fileHead()}whole\r\n${fileHead()}${"x".repeat(3_000_000)}`);
      await expect.poll(() => server.disk().incoming).toHaveLength(2);
      request.socket[drop]();
      await expect.poll(server.disk).toEqual(emptyDisk);
    }
    expect(descriptors()).toEqual([]);
    expect((await server.service.catalog.totals()).pending.count).toBe(0);
  });
});

describe("Expect: 100-continue", () => {
  test("is answered before the body is sent", async () => {
    const server = await startService();
    const request = await openRequest(server.url, { headers: { expect: "100-continue" } });
    await expect.poll(request.received).toBe("HTTP/1.1 100 Continue\r\n\r\n");
    expect((await request.finish(`${fileHead()}hi${formEnd}`)).status).toBe(201);
  });

  test.each([
    ["/uploads", { "content-length": 1001 }, "REQUEST_TOO_LARGE"],
    ["/uploads", { "content-type": "text/plain" }, "NOT_MULTIPART"],
    ["/uploads?policy=nope", {}, "UNKNOWN_POLICY"],
    ["/uploads?ticket=nope", {}, "UNAUTHENTICATED"],
  ])("gets the refusal instead when %s %o decides it", async (path, headers, code) => {
    const server = await startService({ maxRequestSize: 1000 });
    const request = await openRequest(server.url, { path, headers: { expect: "100-continue", ...headers } });
    expect((await request.response).body.code).toBe(code);
    expect(request.received()).not.toContain("100 Continue");
  });
});

describe("/uploads/:id", () => {
  test("shows an upload until its expiry instant", async () => {
    const clock = manualClock();
    const server = await startService({ clock, ttl: "10s" });
    const { body } = await server.post(formOf(["note", "hi"], ["file", "x", "x.txt"]), "?owner=user-1");
    const [receipt] = body.uploads;
    clock.advance(9999);
    expect((await server.json(`/uploads/${receipt.id}`)).body).toEqual({
      ...receipt,
      image: null,
      fields: [{ name: "note", value: "hi" }],
      owner: "user-1",
      policy: "default",
      record: null,
      slot: null,
      claimedAt: null,
      deletedAt: null,
      tenant: null,
      metadata: {},
    });
    clock.advance(1);
    for (const [method, path] of [
      ["GET", ""],
      ["GET", "/content"],
      ["DELETE", ""],
    ]) {
      expect(await server.json(`/uploads/${receipt.id}${path}`, { method })).toMatchObject({
        status: 410,
        body: { code: "EXPIRED" },
      });
    }
  });

  test("DELETE discards a pending upload, bytes and all, but not a claimed one", async () => {
    const server = await startService();
    const [pending, claimed] = [await server.upload(), await server.upload()];
    await server.claim({ ids: [claimed.id], record: "r" });
    const discard = ({ id }) => server.json(`/uploads/${id}`, { method: "DELETE" });
    expect((await discard(pending)).status).toBe(204);
    expect(await discard(pending)).toMatchObject({ status: 404, body: { code: "NOT_FOUND" } });
    expect(await discard(claimed)).toMatchObject({ status: 409, body: { code: "ALREADY_CLAIMED" } });
    expect(server.disk().files).toEqual([claimed.id]);
  });

  test.each(["nope", "..%2F..%2Fidentity", "%00", "%E0%A4%A", "0".repeat(34)])("%s is not found", async (id) => {
    const server = await startService();
    for (const path of [`/uploads/${id}`, `/uploads/${id}/content`]) {
      expect(await server.json(path)).toMatchObject({ status: 404, body: { code: "NOT_FOUND" } });
    }
  });
});

test("FilePond's route answers with the bare ID, and takes it back to revert", async () => {
  const server = await startService();
  const response = await server.request("/uploads/filepond", {
    method: "POST",
    body: formOf(["f", "{}"], ["f", "x", "x.txt"]),
  });
  const id = await response.text();
  expect(server.disk().files).toEqual([id]);
  expect((await server.request("/uploads/filepond", { method: "DELETE", body: id })).status).toBe(204);
  expect(server.disk()).toEqual(emptyDisk);
});

test("a wrong route or method gets a JSON error", async () => {
  const server = await startService();
  expect(await server.json("/upload")).toMatchObject({ status: 404, body: { code: "NOT_FOUND" } });
  const wrong = await server.json("/uploads", { method: "PUT", body: "x" });
  expect([wrong.status, wrong.body.code, wrong.headers.get("allow")]).toEqual([405, "METHOD_NOT_ALLOWED", "POST"]);
});

test("an unexpected error is logged with the request's ID, and masked", async () => {
  const server = await startService({
    inspect() {
      throw new Error("/secret/path");
    },
  });
  const { status, body, headers } = await server.post(formOf(["file", "x", "x"]));
  const requestId = headers.get("x-request-id");
  expect([status, body]).toEqual([
    500,
    { error: "Something went wrong on the server.", code: "INTERNAL", details: { requestId } },
  ]);
  expect(server.logs).toContainEqual(
    expect.objectContaining({ level: "error", requestId, err: new Error("/secret/path") }),
  );
  expect(server.disk()).toEqual(emptyDisk);
});

test("a caller's request ID is kept only if it is plain", async () => {
  const server = await startService();
  const echoed = async (id) =>
    (await server.request("/health/live", { headers: { "x-request-id": id } })).headers.get("x-request-id");
  expect(await echoed("trace-7")).toBe("trace-7");
  expect(await echoed('a "b"')).toMatch(/^[0-9a-f-]{36}$/);
});
