import { once } from "node:events";
import { connect, createServer } from "node:http2";
import { buffer, json } from "node:stream/consumers";
import { getRequestListener } from "@hono/node-server";
import { Hono } from "hono";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { createApp, createFetch, createHandler } from "../../src/app.js";
import { api } from "../support/api.js";
import { serve } from "../support/proxy.js";
import { startService } from "../support/service.js";

const tus = { "tus-resumable": "1.0.0" };
const piece = { ...tus, "content-type": "application/offset+octet-stream", "upload-offset": "0" };
const nothing = { files: [], incoming: [] };

describe("a Web Request whose body is shorter than its Content-Length", () => {
  test.each([
    ["PUT", "/uploads/raw", "abc", {}],
    ["PUT", "/uploads/raw", null, {}],
    ["POST", "/uploads", "--e", { "content-type": "multipart/form-data; boundary=e" }],
    ["POST", "/uploads/tus", "abc", { ...piece, "upload-length": "10" }],
    ["POST", "/graphql", "{a}", { "content-type": "application/graphql" }],
  ])("is refused by %s %s, with both lengths", async (method, path, body, headers) => {
    const { service, disk } = await startService();
    const init = { method, body, headers: { ...headers, "content-length": "10" } };
    const response = await createFetch(service)(new Request(`http://localhost${path}`, init));
    expect(response.status).toBe(400);
    expect(await response.text()).toMatch(
      new RegExp(`after ${body?.length ?? 0} bytes of the 10 .*Next.js middleware`),
    );
    const { pending, incomplete } = await service.catalog.totals();
    expect([pending.count, incomplete.count, disk()]).toEqual([0, 0, nothing]);
  });
});

test("under Next.js, a plain body whose Content-Length was rewritten to fit its cut is refused", async () => {
  vi.stubEnv("NEXT_RUNTIME", "nodejs");
  onTestFinished(() => vi.unstubAllEnvs());
  const fetch = createFetch((await startService()).service);
  // As Next.js does behind its middleware. test/package has the real one.
  const url = await serve(async (incoming, outgoing) => {
    const body = (await buffer(incoming)).subarray(0, 100_000);
    const headers = Object.assign(incoming.headers, { "content-length": String(body.length) });
    outgoing.end(await (await fetch(new Request(url + incoming.url, { method: "PUT", headers, body }))).text());
  });
  const put = async (size) => (await api(url).json("/uploads/raw", { method: "PUT", body: Buffer.alloc(size) })).body;
  expect((await put(100_001)).details).toEqual({ received: 100_000, declared: 100_001 });
  expect((await put(100_000)).uploads[0].size).toBe(100_000);
});

const throughHono = (fetch) => getRequestListener(fetch, { overrideGlobalObjects: false });
const listeners = {
  handler: createHandler,
  "app in Hono": (service) => throughHono(new Hono().route("/", createApp(service)).fetch),
  "fetch alone": (service) => {
    const fetch = createFetch(service);
    return throughHono((request) => fetch(request));
  },
};

describe.each(Object.keys(listeners))("over HTTP/2, through %s", (how) => {
  async function start() {
    const server = await startService();
    const listener = listeners[how](server.service);
    const handled = [];
    const http2 = createServer((request, response) => handled.push(listener(request, response)));
    await once(http2.listen(0, "127.0.0.1"), "listening");
    const session = connect(`http://127.0.0.1:${http2.address().port}`);
    onTestFinished(() => {
      session.destroy();
      http2.close();
    });
    const open = (method, path, headers) => {
      const controller = new AbortController();
      const stream = session.request({ ":method": method, ":path": path, ...headers }, { signal: controller.signal });
      return Object.assign(
        stream.on("error", () => {}),
        { cancel: () => controller.abort() },
      );
    };
    /** Sends 300,000 bytes, breaks off, and resolves to the request's line in the log. */
    const breakOff = async (end, ...request) => {
      const stream = open(...request);
      await new Promise((resolve) => stream.write(Buffer.alloc(300_000), resolve));
      await new Promise((resolve) => session.ping(resolve));
      end(stream, session);
      await Promise.all(handled);
      return server.logs.findLast(({ msg }) => msg === "request");
    };
    return { ...server, open, breakOff, handled };
  }

  const ends = {
    "is cancelled": (stream) => stream.cancel(),
    "is reset with no error": (stream) => stream.destroy(),
    "loses its connection": (_, session) => session.destroy(),
  };
  const cases = Object.keys(ends).flatMap((end) => [
    [end, { "content-length": 1_000_000 }],
    [end, {}],
  ]);

  test.each(cases)("a plain body that %s is not stored: %o", async (end, headers) => {
    const { breakOff, service, disk } = await start();
    expect(await breakOff(ends[end], "PUT", "/uploads/raw", headers)).toMatchObject({ status: 400 });
    expect([(await service.catalog.totals()).pending.count, disk()]).toEqual([0, nothing]);
  });

  test("a whole body with no Content-Length is stored", async () => {
    const { open } = await start();
    expect((await json(open("PUT", "/uploads/raw").end(Buffer.alloc(300_000)))).uploads[0].size).toBe(300_000);
  });

  test("a cancelled PATCH is not taken for the end, and can be continued", async () => {
    const { breakOff, request } = await start();
    const created = await request("/uploads/tus", { method: "POST", headers: { ...tus, "upload-length": "1000000" } });
    const { pathname } = new URL(created.headers.get("location"));
    expect(await breakOff(ends["is cancelled"], "PATCH", pathname, piece)).toMatchObject({ status: 400 });
    const offset = (await request(pathname, { method: "HEAD", headers: tus })).headers.get("upload-offset");
    const rest = { method: "PATCH", headers: { ...piece, "upload-offset": offset }, body: Buffer.alloc(1e6 - offset) };
    expect((await request(pathname, rest)).headers.get("upload-offset")).toBe("1000000");
  });

  test("a download that is cancelled before its answer closes its file, and settles", async () => {
    const { open, upload, service, handled, logs } = await start();
    const { id } = await upload(Buffer.alloc(2_000_000));
    const printed = vi.spyOn(console, "error");
    const read = service.storage.read.bind(service.storage);
    const files = [];
    vi.spyOn(service.storage, "read").mockImplementation(async (...args) => {
      const { session } = stream;
      stream.cancel();
      await once(stream, "close").catch(() => {});
      await new Promise((resolve) => setImmediate(() => session.ping(resolve)));
      files.push(await read(...args));
      return files[0];
    });
    const stream = open("GET", `/uploads/${id}/content`);
    await expect.poll(() => files[0]?.closed).toBe(true);
    await Promise.all(handled);
    expect([printed.mock.calls, logs.filter(({ level }) => level === "error")]).toEqual([[], []]);
  });
});
