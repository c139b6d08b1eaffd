import { execFileSync } from "node:child_process";
import { createWriteStream, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { sha256 } from "../support/api.js";
import { cliPath, runCli, startNode } from "../support/cli.js";
import { faults, serve, startProxy } from "../support/proxy.js";
import { apiKey, scratch, startService } from "../support/service.js";

async function start(settings = {}) {
  const server = await startService({ apiKey, ...settings });
  const cwd = scratch();
  writeFileSync(join(cwd, "a.txt"), "alpha");
  writeFileSync(join(cwd, "b.txt"), "beta");
  const options = { cwd, env: { CLAIMCHECK_API_KEY: apiKey, CLAIMCHECK_URL: server.url } };
  return { server, cwd, options, upload: (...args) => runCli(["upload", ...args], options) };
}

test("uploads files in order and prints a table", async () => {
  const { server, upload } = await start();
  const { code, stdout, stderr } = await upload("a.txt", "b.txt");
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  expect(stdout).toMatch(/^ID .*\n\w+ +pending +5 B +text\/plain .* a\.txt\n\w+ +pending +4 B .* b\.txt\n$/);
  expect(stdout.match(/^\w{34}/gm).sort()).toEqual(server.disk().files);
});

test("uploads under a policy, and claims for an owner, replacing what the slot held", async () => {
  const fields = { avatar: { kind: "file" }, data: { kind: "json", required: true } };
  const { upload } = await start({ policies: { profile: { fields } } });
  const flags = '--policy profile --field avatar --text data={"a":"="} --owner u1 --record user:1 --slot avatar --json';
  const first = await upload("a.txt", ...flags.split(" "));
  const second = await upload("b.txt", ...flags.split(" "), "--replace");
  expect(second.json).toMatchObject({
    uploads: [{ status: "CLAIMED", sha256: sha256("beta"), owner: "u1", record: "user:1", slot: "avatar" }],
    fields: [{ name: "data", value: '{"a":"="}' }],
    replacedIds: [first.json.uploads[0].id],
  });
});

test.each([
  ["its host and port", (url) => ({ host: "0.0.0.0", port: Number(new URL(url).port) })],
  ["its publicUrl", (url) => ({ publicUrl: url, port: 0 })],
])("finds the key in the configuration, and the server by %s", async (_, place) => {
  const { server, cwd } = await start();
  writeFileSync(join(cwd, "other.json"), JSON.stringify({ apiKey, ...place(server.url) }));
  const { json } = await runCli(["upload", "a.txt", "--config", "other.json", "--json"], { cwd });
  expect(json.uploads.map(({ id }) => id)).toEqual(server.disk().files);
});

test("sends a pipe until it ends", async () => {
  const { cwd, upload } = await start();
  execFileSync("mkfifo", [join(cwd, "pipe")]);
  createWriteStream(join(cwd, "pipe")).end("piped");
  expect((await upload("pipe", "--json")).json.uploads).toMatchObject([{ sha256: sha256("piped") }]);
});

test("draws a progress bar on a terminal, and clears it", async () => {
  const { options } = await start();
  const asTerminal = "--import=data:text/javascript,process.stderr.isTTY=true";
  const { stderr } = await startNode([asTerminal, cliPath, "upload", "a.txt"], options).exited;
  expect(stderr).toContain("Uploading [########################] 100%");
  expect(stderr.endsWith("\r\x1b[K")).toBe(true);
});

test.each([
  [[], /missing required argument/],
  [["a.txt", "no\x1b[2Jne"], /"no\\u001b\[2Jne" cannot be read: there is no such file/],
  [["."], /it is a folder/],
  [["a.txt", "--slot", "s"], /need --record/],
  [["a.txt", "--replace"], /need --record/],
  [["a.txt", "--record", ""], /--record must be text/],
  [["a.txt", "--text", "x"], /NAME=VALUE/],
  [["a.txt", "--url", "nonsense"], /must begin with http/],
])("%j is wrong usage, and sends nothing", async (args, message) => {
  const { server, upload } = await start();
  expect(await upload(...args)).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
  expect(server.logs.filter(({ msg }) => msg === "request")).toEqual([]);
});

test.each([
  [{ maxFileSize: 4 }, "FILE_TOO_LARGE"],
  [{ apiKey: "another".repeat(5) }, "UNAUTHENTICATED"],
])("under %j it fails with %s, and stores nothing", async (settings, code) => {
  const { server, upload } = await start(settings);
  expect(await upload("b.txt", "a.txt", "--json")).toMatchObject({ code: 1, json: { code } });
  expect(server.disk().files).toEqual([]);
});

test("--url outranks CLAIMCHECK_URL, and a server that does not answer is UNAVAILABLE", async () => {
  const { upload } = await start();
  const url = await serve((incoming) => incoming.destroy());
  const error = expect.stringContaining(`no answer from ${url}`);
  expect(await upload("a.txt", "--url", url, "--json")).toMatchObject({
    code: 1,
    json: { code: "UNAVAILABLE", error },
  });
});

test("when the claim fails, it names the uploads that are left pending", async () => {
  const { server, upload } = await start();
  const { url } = await startProxy(server.url, undefined, faults.answer(403, "Forbidden"));
  const { code, stderr } = await upload("a.txt", "--record", "r", "--url", url);
  expect(code).toBe(1);
  expect(stderr).toContain(`expire unless claimed: ${server.disk().files[0]}`);
});
