import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readable } from "../../src/observe/log.js";
import { runCli, startServer } from "../support/cli.js";
import { emptyDisk } from "../support/forms.js";
import { fileHead, openRequest } from "../support/raw.js";
import { onDisk, scratch, startService } from "../support/service.js";

test("the main job: one upload is claimed and kept, and the schedule sweeps the other", async () => {
  const [cwd, dataDir] = [scratch(), scratch()];
  const settings = { janitorSchedule: "* * * * * *", policies: { brief: { ttl: "200ms" } } };
  writeFileSync(join(cwd, "claimcheck.config.json"), JSON.stringify(settings));
  const server = await startServer(dataDir, { cwd });
  const kept = await server.upload("kept");
  const dropped = await server.upload("dropped", { query: "?policy=brief" });
  await server.claim({ ids: [kept.id], record: "r" });
  await expect.poll(() => onDisk(dataDir).files).toEqual([kept.id]);
  await expect.poll(async () => (await server.download(dropped.id)).status).toBe(404);
  expect(String((await server.download(kept.id)).bytes)).toBe("kept");

  const lines = server.output.stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(lines).toContainEqual(
    expect.objectContaining({ level: "info", path: "/uploads", status: 201, requestId: expect.any(String) }),
  );
});

async function stopDuringUpload(env) {
  const dataDir = scratch();
  const server = await startServer(dataDir, { env });
  await server.request("/health");
  const request = await openRequest(server.url);
  await request.send(`${fileHead()}in flight`);
  await expect.poll(() => onDisk(dataDir).incoming).toHaveLength(1);
  server.child.kill("SIGTERM");
  await expect.poll(() => server.output.stdout).toContain('"stopping"');
  return { server, request, dataDir };
}

test("SIGTERM takes no new requests, and lets an upload in flight finish", async () => {
  const { server, request, dataDir } = await stopDuringUpload({ CLAIMCHECK_SHUTDOWN_TIMEOUT: "1h" });
  await expect(server.request("/health")).rejects.toThrow();
  const { body } = await request.finish();
  expect((await server.exited).code).toBe(0);
  expect(onDisk(dataDir)).toEqual({ files: [body.uploads[0].id], incoming: [] });
});

test("an upload that outlasts shutdownTimeout is cut off and leaves nothing", async () => {
  const { server, request, dataDir } = await stopDuringUpload({ CLAIMCHECK_SHUTDOWN_TIMEOUT: "200ms" });
  expect(await server.exited).toMatchObject({ code: 0, stdout: expect.stringContaining("cut off"), stderr: "" });
  expect([(await request.response).status, onDisk(dataDir)]).toEqual(["closed", emptyDisk]);
});

test("it goes on serving when the reader of its log goes away", async () => {
  const server = await startServer(scratch());
  server.child.stdout.destroy();
  for (let count = 0; count < 3; count++) expect((await server.upload()).size).toBe(5);
});

test.each([
  [["--host", "0.0.0.0"], {}, /will not listen on "0\.0\.0\.0"[\s\S]*CLAIMCHECK_API_KEY/],
  [[], { CLAIMCHECK_TTL: "soon" }, /The setting ttl \(from CLAIMCHECK_TTL\)/],
  [["--prot", "1"], {}, /unknown option '--prot'/],
])("%j with %j is wrong usage, and creates nothing", async (args, env, message) => {
  const dataDir = join(scratch(), "data");
  const result = await runCli(["serve", "--port", "0", "--data-dir", dataDir, ...args], { env });
  expect(result).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
  expect(existsSync(dataDir)).toBe(false);
});

test("a port in use is named, and no store is created", async () => {
  const { port } = new URL((await startService()).url);
  const dataDir = join(scratch(), "data");
  const result = await runCli(["serve", "--port", port, "--data-dir", dataDir]);
  expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining(`Port ${port} is in use`) });
  expect(existsSync(dataDir)).toBe(false);
});

test("a file in the place of the data folder is named", async () => {
  const dataDir = join(scratch(), "data");
  writeFileSync(dataDir, "");
  await expect(startService({ dataDir })).rejects.toThrow(`${dataDir} is a file, where a folder is needed.`);
});

test("on a terminal a log entry is one plain line", () => {
  const entry = {
    time: new Date().toISOString(),
    level: "info",
    msg: "request",
    status: 404,
    path: "/a",
    error: "x\n\x1b[2J\x9b\u202e",
  };
  expect(readable(entry, false).slice(9)).toBe(
    'INFO  request status=404 path=/a error="x\\n\\u001b[2J\\u009b\\u202e"\n',
  );
});
