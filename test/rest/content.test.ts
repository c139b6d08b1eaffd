import { randomBytes } from "node:crypto";
import { appendFileSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import contentDisposition from "content-disposition";
import { expect, test } from "vitest";
import { copyOf } from "../maintenance/backups.js";
import { sha256 } from "../support/api.js";
import { png } from "../support/forms.js";
import { pathOf, startService } from "../support/service.js";

async function stored(content, filename, settings) {
  const server = await startService(settings);
  const upload = await server.upload(content, { filename });
  const get = (headers, query = "", method = "GET") =>
    server.request(`/uploads/${upload.id}/content${query}`, { headers, method });
  return { server, upload, get, etag: `"${upload.sha256}"` };
}

test("a download is an attachment that cannot run, and HEAD has the same headers", async () => {
  const { get, etag } = await stored("<html><script>1</script></html>", "page.html");
  for (const method of ["GET", "HEAD"]) {
    const response = await get({}, "", method);
    expect(Object.fromEntries(response.headers)).toMatchObject({
      "content-type": expect.stringMatching(/^text\/html(;|$)/),
      "content-length": "31",
      "content-disposition": 'attachment; filename="page.html"',
      "content-security-policy": expect.stringMatching(/^sandbox;/),
      "x-content-type-options": "nosniff",
      "accept-ranges": "bytes",
      etag,
    });
    expect(await response.text()).toHaveLength(method === "GET" ? 31 : 0);
  }
});

test.each([
  [png(), "a.png", "inline"],
  ["<html></html>", "a.png", "attachment"],
  ['<svg xmlns="http://www.w3.org/2000/svg"/>', "a.svg", "attachment"],
])("inline is honoured only for safe types (%#)", async (content, filename, type) => {
  const { get } = await stored(content, filename);
  expect(contentDisposition.parse((await get({}, "?inline=true")).headers.get("content-disposition")).type).toBe(type);
  expect((await get({}, "?inline=false")).headers.get("content-disposition")).toMatch(/^attachment/);
});

test.each(['a "b"; c.txt', "履歴書 ü 🙂.txt", "50%25.txt"])("the name %s comes back whole", async (filename) => {
  const { get } = await stored("x", filename);
  expect(contentDisposition.parse((await get()).headers.get("content-disposition")).parameters.filename).toBe(filename);
});

test.each([
  ["bytes=2-4", 206, "234", "bytes 2-4/10"],
  ["bytes=7-", 206, "789", "bytes 7-9/10"],
  ["bytes=-2", 206, "89", "bytes 8-9/10"],
  ["bytes=0-0", 206, "0", "bytes 0-0/10"],
  ["bytes=8-99999999999999999999", 206, "89", "bytes 8-9/10"],
  ["bytes=-99", 206, "0123456789", "bytes 0-9/10"],
  ["bytes=10-", 416, expect.stringContaining("RANGE_NOT_SATISFIABLE"), "bytes */10"],
  ["bytes=-0", 416, expect.any(String), "bytes */10"],
  ["bytes=0-1,4-5", 200, "0123456789", null],
  ["bytes=5-2", 200, "0123456789", null],
  ["lines=1-2", 200, "0123456789", null],
])("Range: %s", async (range, ...expected) => {
  const response = await (await stored("0123456789")).get({ range });
  expect([response.status, await response.text(), response.headers.get("content-range")]).toEqual(expected);
});

test("conditional requests", async () => {
  const { get, etag } = await stored("0123456789");
  const modified = (await get()).headers.get("last-modified");
  const range = "bytes=0-1";
  for (const [headers, status] of [
    [{ "if-none-match": etag }, 304],
    [{ "if-none-match": `"other", W/${etag}`, range }, 304],
    [{ "if-none-match": "*" }, 304],
    [{ "if-none-match": '"other"', "if-modified-since": modified }, 200],
    [{ "if-modified-since": modified }, 304],
    [{ "if-modified-since": "2999" }, 200],
    [{ "if-unmodified-since": "0" }, 200],
    [{ "if-unmodified-since": modified }, 200],
    [{ "if-unmodified-since": "Mon Jan  1 00:00:00 2001" }, 412],
    [{ "if-match": '"other"' }, 412],
    [{ "if-match": etag }, 200],
    [{ "if-range": etag, range }, 206],
    [{ "if-range": modified, range }, 206],
    [{ "if-range": `W/${etag}`, range }, 200],
    [{ "if-range": '"other"', range: "bytes=99-" }, 200],
  ]) {
    expect((await get(headers)).status, JSON.stringify(headers)).toBe(status);
  }
});

test.each([
  ["shorter", (path) => truncateSync(path, 500_000)],
  ["longer", (path) => appendFileSync(path, "x")],
])("a file that is %s on disk breaks the download instead of passing for whole", async (_, damage) => {
  const { server, upload } = await stored(Buffer.alloc(1_000_000));
  damage(pathOf(server.dataDir, upload.id));
  await expect(server.download(upload.id)).rejects.toThrow();
  expect(server.logs.find(({ level }) => level === "error").err.message).toMatch(/wrong size/);
});

test.each([4, 6])("a small file of 5 bytes that has %d on disk is the server's error", async (size) => {
  const { server, upload, get } = await stored("hello");
  truncateSync(pathOf(server.dataDir, upload.id), size);
  expect((await get()).status).toBe(500);
});

test.each([0, 262_144, 262_145])("a file of %d bytes comes back whole, and by range", async (size) => {
  const content = randomBytes(size);
  const { get } = await stored(content);
  const bytesOf = async (headers) => sha256(Buffer.from(await (await get(headers)).arrayBuffer()));
  expect([await bytesOf(), await bytesOf({ range: "bytes=-7" })]).toEqual([content, content.subarray(-7)].map(sha256));
});

test("lost bytes are the server's error, not a 404", async () => {
  const { server, upload, get } = await stored("x");
  rmSync(pathOf(server.dataDir, upload.id));
  expect((await get()).status).toBe(500);
});

test.each([
  ["UTF-8", "Grüße, 世界", "text/plain; charset=utf-8"],
  ["UTF-16 with its mark", Buffer.from("\ufeffGrüße, 世界", "utf16le"), "text/plain; charset=utf-16le"],
  ["one of the older encodings", Buffer.from("Grüße aus Köln", "latin1"), "text/plain"],
])("text in %s is served with a charset only if that is certain", async (_, content, type) => {
  const { get } = await stored(content, "a.txt");
  expect((await get({}, "?inline=true")).headers.get("content-type")).toBe(type);
});

test("text that release 1.0.0 stored gets its charset too", async () => {
  const fixture = fileURLToPath(new URL("../fixtures/stores/1.0.0", import.meta.url));
  const { now, link, live } = JSON.parse(readFileSync(join(fixture, "expected.json"), "utf8"));
  const server = await startService({ dataDir: copyOf(join(fixture, "data")), clock: () => now });
  // As many bytes as the fixture's own text, which is ASCII and so needs no charset.
  writeFileSync(pathOf(server.dataDir, live[0].id), "süß\n");
  expect(Object.fromEntries((await server.request(link)).headers)).toMatchObject({
    "content-type": "text/plain; charset=utf-8",
    "cache-control": "private, no-cache",
  });
});

test("a variant has its own type, name and validator, and takes ranges", async () => {
  const { get, etag: originalTag } = await stored(png(), "me.png");
  const ask = (headers, method) => get(headers, "?variant=thumbnail&inline=true", method);
  const head = Object.fromEntries((await ask({}, "HEAD")).headers);
  const bytes = Buffer.from(await (await ask()).arrayBuffer());
  expect(head).toMatchObject({
    "content-type": "image/webp",
    "content-length": String(bytes.length),
    "content-disposition": 'inline; filename="me.webp"',
  });
  expect(await (await ask({ range: "bytes=8-11", "if-range": head.etag })).text()).toBe("WEBP");
  for (const [headers, status] of [
    [{ "if-none-match": head.etag }, 304],
    [{ "if-none-match": originalTag }, 200],
    [{ "if-modified-since": "Fri, 01 Jan 2100 00:00:00 GMT" }, 200],
  ]) {
    expect((await ask(headers)).status).toBe(status);
  }
  expect((await (await get({}, "?variant=poster")).json()).code).toBe("UNKNOWN_VARIANT");
});
