import { once } from "node:events";
import { connect, createServer } from "node:http2";
import { expect, onTestFinished, test } from "vitest";
import { createUploads } from "../../src/library/uploads.js";
import { manualClock, startService } from "../support/service.js";

async function start() {
  const clock = manualClock();
  const server = await startService({ clock, ttl: "1h" });
  const uploads = createUploads(server.service, (error) => Promise.reject(error));
  return {
    ...server,
    clock,
    uploads,
    stage: (meta) => uploads.stage(Buffer.from("x"), { filename: "a.txt", ...meta }),
  };
}

test("a staged upload keeps its tenant, metadata and date, and expires by its arrival", async () => {
  const { service, clock, uploads, stage } = await start();
  const given = { tenant: "acme", metadata: { alt: "Zoë", focus: [1, 2] }, createdAt: new Date("1969-07-20") };
  const staged = await stage(given);
  expect(staged).toMatchObject({ ...given, expiresAt: new Date(clock() + 3_600_000) });
  expect(await service.janitor.runOnce({ olderThan: 60_000 })).toMatchObject({ removed: 0 });
  expect(await uploads.get(staged.id)).toEqual(staged);
});

test("what cannot be kept is refused by name, before anything is stored", async () => {
  const { stage, disk } = await start();
  for (const meta of [
    { createdAt: "2019-04-03" },
    { createdAt: new Date(Number.NaN) },
    { createdAt: new Date(Date.now() + 2 * 86_400_000) },
    { metadata: [] },
    { metadata: { long: "x".repeat(8192) } },
    { tenant: "" },
    { maxTenantBytes: 1 },
  ]) {
    await expect(stage(meta)).rejects.toMatchObject({
      code: "INVALID_INPUT",
      details: { argument: Object.keys(meta)[0] },
    });
  }
  expect(disk()).toEqual({ files: [], incoming: [] });
});

test("a request over HTTP/2 that is cancelled is no file", async () => {
  const { uploads, disk } = await start();
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const client = connect(`http://127.0.0.1:${server.address().port}`);
  onTestFinished(() => client.close(() => server.close()));
  const controller = new AbortController();
  const stream = client.request({ ":method": "POST" }, { signal: controller.signal }).on("error", () => {});
  stream.write("half");
  const [request] = await once(server, "request");
  controller.abort();
  await once(request, "end");
  const staged = uploads.stage(request, { filename: "a.txt" });
  await expect(staged).rejects.toMatchObject({ code: "MALFORMED_MULTIPART" });
  expect(disk()).toEqual({ files: [], incoming: [] });
});
