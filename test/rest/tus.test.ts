import { describe, expect, test } from "vitest";
import { sha256 } from "../support/api.js";
import { openRequest } from "../support/raw.js";
import { apiKey, manualClock, startService } from "../support/service.js";
import {
  begin,
  chunkType,
  create,
  encodeMetadata,
  expectWhole,
  idsWithPieces,
  resumable,
  version,
} from "../support/tus.js";

const headersOf = ({ headers }) => Object.fromEntries(headers);
const streamOf = (...chunks) => ReadableStream.from(chunks.map((chunk) => Buffer.from(chunk)));

describe("the core protocol", () => {
  test("OPTIONS names the version, the extensions and the largest size, to anyone", async () => {
    const server = await startService({ apiKey, maxFileSize: 1000 });
    const reply = await server.as(undefined).json("/uploads/tus", { method: "OPTIONS" });
    expect([reply.status, headersOf(reply)]).toMatchObject([
      204,
      {
        "tus-version": "1.0.0",
        "tus-max-size": "1000",
        "tus-extension": "creation,creation-with-upload,creation-defer-length,termination,expiration,checksum",
        "tus-checksum-algorithm": "sha1,sha256,sha512,md5",
      },
    ]);
  });

  test("an upload is created, asked for its offset, and finished", async () => {
    const clock = manualClock();
    const server = await startService({ clock, ttl: "1h" });
    const inAnHour = () => new Date(clock() + 3_600_000).toUTCString();
    const metadata = { filename: "a.txt", note: "" };
    const created = await create(server, 11, { metadata });
    expect(headersOf(created)).toMatchObject({ ...version, "upload-expires": inAnHour() });
    expect(created.headers.get("location")).toMatch(new RegExp(`^${server.url}/uploads/tus/[\\w-]{20,}/[0-9a-f]{34}$`));

    const upload = resumable(server, new URL(created.headers.get("location")).pathname);
    clock.advance(60_000);
    const first = await upload.patch(0, "hello ");
    expect([first.status, headersOf(first)]).toMatchObject([
      204,
      { ...version, "upload-offset": "6", "upload-expires": inAnHour() },
    ]);
    expect(headersOf(await upload.head())).toMatchObject({
      ...version,
      "cache-control": "no-store",
      "upload-offset": "6",
      "upload-length": "11",
      "upload-metadata": encodeMetadata(metadata).trim(),
    });
    expect(await server.json(upload.path)).toMatchObject({ status: 409, body: { code: "INCOMPLETE" } });

    expect(await upload.patch(6, "world")).toMatchObject({ status: 204, offset: 11 });
    expect(await upload.head()).toMatchObject({ status: 200, offset: 11 });
    await expectWhole(server, upload.id, "hello world");
    expect((await upload.send("GET")).body).toMatchObject({
      uploads: [{ id: upload.id, filename: "a.txt", contentType: "text/plain", sha256: sha256("hello world") }],
      fields: [{ name: "note", value: "" }],
    });
    expect(await idsWithPieces(server)).toEqual([]);
    expect(await (await server.request("/metrics")).text()).toMatch(/^claimcheck_upload\w*bytes_total 11$/m);
  });

  test.each([
    [{ "upload-offset": 0 }, "x", 409, "OFFSET_MISMATCH"],
    [{ "upload-offset": 3 }, "x", 409, "OFFSET_MISMATCH"],
    [{ "upload-offset": "-2" }, "x", 400, "INVALID_INPUT"],
    [{ "upload-offset": "2.0" }, "x", 400, "INVALID_INPUT"],
    [{ "upload-length": 6 }, "x", 400, "INVALID_INPUT"],
    [{ "content-type": "application/octet-stream" }, "x", 415, "UNSUPPORTED_MEDIA_TYPE"],
    [{ "tus-resumable": "0.2.2" }, "x", 412, "PRECONDITION_FAILED"],
    [{}, "cdef", 413, "REQUEST_TOO_LARGE"],
    [{}, ["cde", "f"], 413, "REQUEST_TOO_LARGE"],
  ])("a PATCH with %j and the body %j gets %i, and changes nothing", async (headers, body, status, code) => {
    const server = await startService();
    const upload = await begin(server, 5, { body: "ab" });
    const reply = await upload.patch(2, Array.isArray(body) ? streamOf(...body) : body, headers);
    expect(reply).toMatchObject({ status, body: { code } });
    expect(headersOf(reply)).toMatchObject({ ...version, "tus-version": "1.0.0" });
    expect(await upload.patch(2, "123")).toMatchObject({ status: 204, offset: 5 });
    await expectWhole(server, upload.id, "ab123");
  });

  test("a finished upload takes an empty PATCH, and no more bytes", async () => {
    const server = await startService();
    const upload = await begin(server, 2, { body: "ab" });
    expect(await upload.patch(2, "")).toMatchObject({ status: 204, offset: 2 });
    expect([(await upload.patch(2, "c")).status, (await upload.patch(0, "xy")).status]).toEqual([413, 409]);
    await expectWhole(server, upload.id, "ab");
  });

  test("X-HTTP-Method-Override takes the place of the method", async () => {
    const upload = await begin(await startService(), 5);
    const as = (method, headers, body) => upload.send("POST", { "x-http-method-override": method, ...headers }, body);
    expect(await as("PATCH", { ...chunkType, "upload-offset": 0 }, "ab")).toMatchObject({ status: 204, offset: 2 });
    expect(await as("HEAD")).toMatchObject({ status: 200, offset: 2 });
    expect([(await as("PUT")).status, (await upload.send("POST")).status]).toEqual([405, 405]);
    expect([(await as("DELETE")).status, (await upload.head()).status]).toEqual([204, 404]);
  });
});

describe("creation", () => {
  test.each([
    [version, 400, /either an Upload-Length header or Upload-Defer-Length: 1/],
    [{ ...version, "upload-length": 1, "upload-defer-length": 1 }, 400, /either/],
    [{ ...version, "upload-defer-length": 2 }, 400, /either/],
    [{ ...version, "upload-length": "1e3" }, 400, /whole number of bytes, not "1e3"/],
    [{ ...version, "upload-length": 1, "upload-concat": "partial" }, 400, /parallel uploads off/],
    [{ ...version, "upload-length": 1, "upload-metadata": "a b!" }, 400, /"a" is not base64/],
    [{ ...version, "upload-length": "9".repeat(30) }, 413, /larger than 1 GiB/],
    [{ "upload-length": 1 }, 412, /no Tus-Resumable header/],
  ])("%j gets %i", async (headers, status, sentence) => {
    const server = await startService();
    const reply = await server.json("/uploads/tus", { method: "POST", headers });
    expect(reply).toMatchObject({ status, body: { error: expect.stringMatching(sentence) } });
    expect((await server.service.catalog.totals()).incomplete.count).toBe(0);
  });

  test("an empty file with empty metadata is pending at once", async () => {
    const server = await startService();
    const upload = await begin(server, 0, { headers: { "upload-metadata": "" } });
    expect(await expectWhole(server, upload.id, "")).toMatchObject({ filename: "unnamed", formField: "file" });
    expect((await upload.head()).headers.has("upload-metadata")).toBe(false);
  });

  test("first bytes need their Content-Type, and a creation that breaks off leaves nothing", async () => {
    const server = await startService();
    expect((await create(server, 5, { body: "ab", headers: { "content-type": "text/plain" } })).status).toBe(415);
    const headers = { ...version, ...chunkType, "upload-length": 9, "content-length": 9 };
    const request = await openRequest(server.url, { path: "/uploads/tus", headers });
    await request.send("half");
    await expect.poll(() => idsWithPieces(server)).toHaveLength(1);
    request.socket.destroy();
    await expect.poll(() => idsWithPieces(server)).toEqual([]);
    expect((await server.service.catalog.totals()).incomplete.count).toBe(0);
  });

  test.each([
    ["with the last bytes", "cd"],
    ["by itself", ""],
  ])("a deferred length can come %s", async (_, last) => {
    const server = await startService();
    const upload = await begin(server, null, { body: "ab" });
    const { headers } = await upload.head();
    expect([headers.get("upload-defer-length"), headers.get("upload-length")]).toEqual(["1", null]);
    expect((await upload.patch(2, "", { "upload-length": 1 })).status).toBe(400);
    expect((await upload.patch(2, last, { "upload-length": 2 + last.length })).status).toBe(204);
    expect((await upload.head()).headers.has("upload-defer-length")).toBe(false);
    await expectWhole(server, upload.id, `ab${last}`);
  });
});

describe("the upload's URL", () => {
  test("is the only credential that the upload needs, is good for no other, and is never logged", async () => {
    const server = await startService({ apiKey });
    expect((await create(server.as(undefined), 2)).status).toBe(401);
    const query = `?ticket=${await server.ticket({ owner: "ann" })}`;
    const [upload, other] = [await begin(server.as(undefined), 2, { query }), await begin(server, 2)];
    const crossed = resumable(server, upload.path.replace(upload.id, other.id));
    const replies = [await crossed.head(), await crossed.patch(0, "ab"), await crossed.send("DELETE")];
    expect(replies.map(({ status }) => status)).toEqual([404, 404, 404]);

    expect((await upload.patch(0, "ab", { authorization: "Bearer lapsed" })).status).toBe(204);
    expect(await expectWhole(server, upload.id, "ab")).toMatchObject({ owner: "ann" });
    await upload.send("PUT");
    await server.request(`${upload.path}/more`);
    expect(JSON.stringify(server.logs)).toContain(upload.id);
    expect(JSON.stringify(server.logs)).not.toContain(upload.path.split("/").at(-2));
  });

  test("has no hold on a claimed file", async () => {
    const server = await startService();
    const upload = await begin(server, 2, { body: "ab" });
    await server.claim({ ids: [upload.id], record: "r" });
    const replies = [
      await upload.head(),
      await upload.send("GET"),
      await upload.patch(2, ""),
      await upload.send("DELETE"),
    ];
    expect(replies.map(({ status }) => status)).toEqual([404, 404, 404, 404]);
    expect(String((await server.download(upload.id)).bytes)).toBe("ab");
  });

  test.each(["a", "ab"])("ends the upload on DELETE, and frees its bytes at once (sent: %s)", async (body) => {
    const server = await startService();
    const upload = await begin(server, 2, { body });
    expect([(await upload.send("DELETE")).status, (await upload.send("DELETE")).status]).toEqual([204, 404]);
    expect([await idsWithPieces(server), server.disk().files]).toEqual([[], []]);
  });

  test("can be used by a listed page, which may read every header of the protocol", async () => {
    const origin = "https://app.example.com";
    const server = await startService({ apiKey, corsOrigins: [origin] });
    const upload = await begin(server, 2);
    const asked = { "access-control-request-method": "PATCH", "access-control-request-headers": "upload-offset" };
    expect(headersOf(await upload.send("OPTIONS", { origin, ...asked }))).toMatchObject({
      "access-control-allow-origin": origin,
      "access-control-allow-methods": expect.stringContaining("PATCH"),
      "access-control-allow-headers": "upload-offset",
    });
    const exposed = (await upload.patch(1, "x", { origin })).headers.get("access-control-expose-headers").split(", ");
    expect(exposed).toEqual(expect.arrayContaining(["Location", "Upload-Offset", "Upload-Length", "Tus-Resumable"]));
  });
});
