import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { parseSettings } from "../../src/config/settings.js";
import { freePorts, launch } from "../cluster/servers/process.js";
import { create } from "../library/support.js";
import { claimMutation, formOf } from "../support/api.js";
import { runCli } from "../support/cli.js";
import { emptyDisk } from "../support/forms.js";
import { scratch, startService } from "../support/service.js";
import { begin, expectWhole } from "../support/tus.js";

const mark = "a harmless mark that only the tests' own signature knows";
const found = "the virus scanner found Claimcheck.Test.UNOFFICIAL";
const markedAfter = (size) => Buffer.concat([Buffer.alloc(size, 1), Buffer.from(mark)]);

const shipped = Object.fromEntries(
  [...readFileSync(new URL("../../examples/clamd.conf", import.meta.url), "utf8").matchAll(/^(\w+) (.*)/gm)].map(
    ([, name, value]) => [name, value],
  ),
);

/** The real daemon on the shipped configuration, with `changes`, and with one signature of our own. */
async function startClamd(changes = {}, folder = scratch()) {
  writeFileSync(join(folder, "test.ndb"), `Claimcheck.Test:0:*:${Buffer.from(mark).toString("hex")}\n`);
  const path = join(folder, "clamd.sock");
  const here = { LocalSocket: path, DatabaseDirectory: folder, TemporaryDirectory: folder, Foreground: "yes" };
  const options = Object.entries({ ...shipped, ...here, User: null, LogSyslog: null, ...changes });
  const config = join(folder, "clamd.conf");
  writeFileSync(config, options.map(([name, value]) => (value === null ? "" : `${name} ${value}\n`)).join(""));
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const stop = await launch("stdbuf", ["-oL", "clamd", "-c", config], /Self checking/, { env });
  onTestFinished(() => stop("SIGKILL"));
  return { path, folder, stop };
}

const post = async (server, content) => (await server.post(formOf(["file", content, "a.bin"]))).body;

function zipOf(content) {
  const folder = scratch();
  writeFileSync(join(folder, "inner"), content);
  execFileSync("python3", ["-m", "zipfile", "-c", "outer.zip", "inner"], { cwd: folder });
  return readFileSync(join(folder, "outer.zip"));
}

test("every way in is scanned", async () => {
  const { path } = await startClamd();
  const server = await startService({ clamd: path });
  const library = await create({ open: true, clamd: path });
  const operations = JSON.stringify({ query: claimMutation, variables: { input: { record: "r", files: [null] } } });
  const ways = {
    form: (bytes) => server.post(formOf(["first", "sound", "a"], ["second", bytes, "b"])),
    raw: (body) => server.json("/uploads/raw", { method: "PUT", body }),
    tus: async (bytes) => (await begin(server, bytes.length)).patch(0, bytes),
    graphql: (bytes) =>
      server.json("/graphql", {
        method: "POST",
        headers: { "graphql-require-preflight": "1" },
        body: formOf(["operations", operations], ["map", '{"0":["variables.input.files.0"]}'], ["0", bytes, "a"]),
      }),
    stage: (bytes) => library.uploads.stage(bytes, { filename: "a" }).catch(({ code, message }) => [code, message]),
  };
  for (const [way, send] of Object.entries(ways)) {
    const answer = JSON.stringify(await send(markedAfter(1_000_000)));
    expect(answer, way).toContain("REJECTED");
    expect(answer, way).toContain(found);
  }
  expect([server.disk(), library.disk()]).toEqual([emptyDisk, emptyDisk]);

  for (const send of Object.values(ways)) await send(randomBytes(1_000_000));
  expect([server.disk().files.length, library.disk().files.length]).toEqual([5, 1]);
});

test("an import is scanned too", async () => {
  const [cwd, { path }] = [scratch(), await startClamd()];
  writeFileSync(join(cwd, "sound"), "sound");
  writeFileSync(join(cwd, "marked"), mark);
  writeFileSync(join(cwd, "manifest.csv"), "path,record\nmarked,r\nsound,r\n");
  const { dataDir, disk } = await startService();
  const env = { CLAIMCHECK_CLAMD: path };
  const { code, stdout, stderr } = await runCli(["import", "manifest.csv", "--data-dir", dataDir], { cwd, env });
  expect(stdout + stderr).toContain(found);
  expect([code, disk().files.length]).toEqual([1, 1]);
});

test("over TCP, it passes an empty file and looks into a zip", async () => {
  const port = await freePorts(1);
  await startClamd({ TCPSocket: port, TCPAddr: "127.0.0.1" });
  const server = await startService({ clamd: `tcp://127.0.0.1:${port}` });
  expect(await server.upload("")).toMatchObject({ size: 0 });
  expect((await post(server, zipOf(markedAfter(10_000)))).error).toContain(found);
});

test("an outage refuses uploads and shows in health, and a resumable upload finishes after it", async () => {
  const { path, folder, stop } = await startClamd();
  const server = await startService({ clamd: path });
  const scanner = async () => (await server.json("/health")).body.checks.scanner;
  expect(await scanner()).toEqual({ status: "ok" });
  await stop("SIGKILL");

  expect(await server.post(formOf(["file", "x", "a"]))).toMatchObject({ status: 503, body: { code: "UNAVAILABLE" } });
  expect(await scanner()).toEqual({ status: "degraded", reason: expect.stringContaining("could not be reached") });
  const [sound, marked] = [await begin(server, 5), await begin(server, mark.length)];
  expect((await sound.patch(0, "sound")).body.code).toBe("UNAVAILABLE");
  expect((await marked.patch(0, mark)).body.code).toBe("UNAVAILABLE");

  await startClamd({}, folder);
  expect(await scanner()).toEqual({ status: "ok" });
  expect(await sound.head()).toMatchObject({ status: 200, offset: 5 });
  await expectWhole(server, sound.id, "sound");
  expect((await marked.head()).status).toBe(422);
  expect(server.disk().files).toEqual([sound.id]);
});

test("past StreamMaxLength, a file fails with the name of that limit", async () => {
  const server = await startService({ clamd: (await startClamd({ StreamMaxLength: "1M" })).path });
  for (const size of [2 ** 20 + 1, 20_000_000]) {
    const refusal = await post(server, Buffer.alloc(size));
    expect(refusal).toMatchObject({ code: "UNAVAILABLE", error: expect.stringContaining("StreamMaxLength") });
  }
  expect(server.disk()).toEqual(emptyDisk);
});

// The first and third rows are the traps that the docs warn of. The others are the shipped configuration, made small.
test.each([
  ["a large file passes unscanned without AlertExceedsMax", { AlertExceedsMax: "no" }, (bytes) => bytes, undefined],
  ["a large file is refused", {}, (bytes) => bytes, "REJECTED"],
  [
    "a large file in a zip passes unscanned if MaxScanSize is above MaxFileSize",
    { MaxScanSize: "8M" },
    zipOf,
    undefined,
  ],
  ["a large file in a zip is refused", {}, zipOf, "REJECTED"],
])("%s", async (_, changes, wrap, code) => {
  const { path } = await startClamd({ MaxFileSize: "1M", MaxScanSize: "1M", ...changes });
  const answer = await post(await startService({ clamd: path }), wrap(markedAfter(2 ** 21)));
  expect(answer.code).toBe(code);
  if (code) expect(answer.error).toContain("too large or deep to scan");
});

test("the shipped limits fit the default maxFileSize, and reach past ClamAV's own defaults", async () => {
  const bytes = (name) => Number.parseInt(shipped[name], 10) * 2 ** 20;
  for (const name of ["StreamMaxLength", "MaxFileSize"]) {
    expect(bytes(name)).toBeGreaterThan(parseSettings({}).maxFileSize);
  }
  expect(shipped.MaxScanSize).toBe(shipped.MaxFileSize);
  const server = await startService({ clamd: (await startClamd()).path });
  const { body } = await server.json("/uploads/raw", { method: "PUT", body: markedAfter(101 * 2 ** 20) });
  expect(body.error).toContain(found);
});
