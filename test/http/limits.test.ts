import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { formOf } from "../support/api.js";
import { startServer } from "../support/cli.js";
import { emptyDisk } from "../support/forms.js";
import { fileHead, formEnd, multipartType, openRequest } from "../support/raw.js";
import { onDisk, scratch, startService } from "../support/service.js";

const files = (count) => Array.from({ length: count }, () => ["file", "x", "x.txt"]);

describe("exactly the limit passes, and one more fails with nothing stored", () => {
  test.each([
    [
      "maxFileSize",
      { maxFileSize: 70_000 },
      (n) => [...files(1), ["file", "x".repeat(70_000 + n), "b"]],
      "FILE_TOO_LARGE",
    ],
    ["maxFiles", { maxFiles: 3 }, (n) => files(3 + n), "TOO_MANY_PARTS"],
    ["parts", {}, (n) => [...files(1), ...Array(999 + n).fill(["a", "b"])], "TOO_MANY_PARTS"],
    ["text", {}, (n) => [...files(1), ["a", "é".repeat(65_536)], ["b", "x".repeat(131_072 + n)]], "FIELD_TOO_LARGE"],
  ])("%s", async (_, settings, entries, code) => {
    const server = await startService(settings);
    expect(await server.post(formOf(...entries(1)))).toMatchObject({ status: 413, body: { code } });
    expect(server.disk()).toEqual(emptyDisk);
    expect((await server.post(formOf(...entries(0)))).status).toBe(201);
  });

  test.each([true, false])("maxRequestSize, which counts skipped parts (chunked: %s)", async (chunked) => {
    const body = (extra) => `${fileHead()}kept\r\n${fileHead("skipped")}${"x".repeat(100_000 + extra)}${formEnd}`;
    const policies = { default: { fields: { file: { kind: "file" } } } };
    const server = await startService({ maxRequestSize: body(0).length, policies });
    const send = async (text) =>
      (await openRequest(server.url, { headers: chunked ? {} : { "content-length": text.length } })).finish(text);
    expect(await send(body(1))).toMatchObject({ status: 413, body: { code: "REQUEST_TOO_LARGE" } });
    expect(server.disk()).toEqual(emptyDisk);
    expect(await send(body(0))).toMatchObject({ status: 201, body: { uploads: [{ size: 4 }] } });
  });
});

describe("a client that is still sending", () => {
  const megabyte = Buffer.alloc(1024 * 1024);
  const start = async () => {
    const dataDir = scratch();
    return { dataDir, ...(await startServer(dataDir, { env: { CLAIMCHECK_MAX_FILE_SIZE: "1MiB" } })) };
  };

  test("reads the 413 with fetch", async () => {
    const server = await start();
    async function* body() {
      yield Buffer.from(fileHead());
      for (let sent = 0; sent < 300; sent++) yield megabyte;
    }
    const init = { method: "POST", headers: { "content-type": multipartType }, body: body(), duplex: "half" };
    expect(await server.json("/uploads", init)).toMatchObject({ status: 413, body: { code: "FILE_TOO_LARGE" } });
  });

  test("can send 300 MiB more before it reads, as Python's http.client does", async () => {
    const server = await start();
    const request = await openRequest(server.url);
    request.socket.pause();
    await request.send(fileHead());
    for (let sent = 0; sent < 300; sent++) expect(await request.send(megabyte)).toBeFalsy();
    const response = request.finish();
    request.socket.resume();
    expect(await response).toMatchObject({ status: 413, body: { code: "FILE_TOO_LARGE" } });
    expect(onDisk(server.dataDir)).toEqual(emptyDisk);
  });

  test("is cut off once 1 GiB has been drained", async () => {
    const server = await start();
    const request = await openRequest(server.url);
    await request.send(fileHead());
    let sent = 0;
    while (sent < 1200 && !(await request.send(megabyte))) sent++;
    expect(sent).toBeLessThan(1200);
    expect((await request.response).status).toBe(413);
  });
});

describe("idleTimeout", () => {
  test("ends a stalled upload, cleans up and closes", async () => {
    const server = await startService({ idleTimeout: "200ms" });
    const request = await openRequest(server.url);
    await request.send(`${fileHead()}${"x".repeat(5000)}`);
    expect(await request.response).toMatchObject({ status: 408, body: { code: "TIMEOUT" } });
    await request.closed;
    expect(server.disk()).toEqual(emptyDisk);
  });

  test("ends a trickling one", async () => {
    const server = await startService({ idleTimeout: "500ms" });
    const request = await openRequest(server.url);
    await request.send(fileHead());
    const drip = setInterval(() => request.send("x"), 50);
    expect(await request.response.finally(() => clearInterval(drip))).toMatchObject({ body: { code: "TIMEOUT" } });
    expect(server.disk()).toEqual(emptyDisk);
  });

  test("spares a slow one that keeps moving, and one that waits for the server", async () => {
    const server = await startService({ idleTimeout: "1s", inspect: () => sleep(1200) });
    const request = await openRequest(server.url);
    await request.send(fileHead());
    for (let step = 0; step < 25; step++) await Promise.all([request.send("x".repeat(200)), sleep(100)]);
    expect(await request.finish()).toMatchObject({ status: 201, body: { uploads: [{ size: 5000 }] } });
  });

  test("ends a stalled GraphQL body too", async () => {
    const server = await startService({ idleTimeout: "200ms" });
    const request = await openRequest(server.url, {
      path: "/graphql",
      headers: { "content-type": "application/json" },
    });
    expect(await request.response).toMatchObject({
      status: 408,
      body: { errors: [{ extensions: { code: "TIMEOUT" } }] },
    });
  });
});
