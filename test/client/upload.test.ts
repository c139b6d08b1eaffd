import { randomBytes } from "node:crypto";
import { createReadStream } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { expect, test } from "vitest";
import { ClaimcheckClientError, createClient } from "../../src/client/index.js";
import { formOf, sha256 } from "../support/api.js";
import { startNode } from "../support/cli.js";
import { apiKey, startService } from "../support/service.js";
import { generated, hello, streamed } from "./files.js";

async function start(settings = {}) {
  const server = await startService({ apiKey, ...settings });
  return { server, client: createClient({ url: server.url, token: apiKey }) };
}

const nothing = { files: [], incoming: [] };

test("a Blob, which has no name, is sent with its type", async () => {
  const client = createClient(await startService());
  for (const resumable of [false, true]) {
    const { uploads } = await client.upload(new Blob(["a,b\n1,2\n"], { type: "text/csv" }), { resumable });
    expect(uploads).toMatchObject([{ filename: "blob", contentType: "text/csv" }]);
  }
});

test("a name that looks percent-encoded arrives as it is", async () => {
  const { url } = await startService();
  const names = ["caf%C3%A9.txt", "5%22 é.txt"];
  const { uploads } = await createClient({ url }).upload(names.map((name) => hello(name)));
  expect(uploads.map(({ filename }) => filename)).toEqual(names);
});

test("stores the exact bytes, and reports progress up to the total", async () => {
  const { server, client } = await start();
  const bytes = randomBytes(3_000_000);
  const steps = [];
  const { uploads } = await client.upload(new File([bytes], "a.bin"), { onProgress: (step) => steps.push(step) });

  expect(uploads).toMatchObject([{ status: "PENDING", formField: "file", size: bytes.length, sha256: sha256(bytes) }]);
  expect(uploads[0].expiresAt.getTime()).toBeGreaterThan(uploads[0].createdAt.getTime());
  expect((await server.download(uploads[0].id)).bytes.equals(bytes)).toBe(true);
  const sent = steps.map((step) => step.sent);
  expect(sent.length).toBeGreaterThan(10);
  expect(sent).toEqual(sent.toSorted((a, b) => a - b));
  expect(new Set(steps.map((step) => step.total))).toEqual(new Set([sent.at(-1)]));
});

test.each([
  ["a Blob", new Blob(["x"]), ["file:blob"], []],
  ["an empty file", new File([], "empty"), ["file:empty"], []],
  ["a list", [hello("a"), streamed("b")], ["file:a", "file:streamed.txt"], []],
  ["a stream of unknown size", streamed("b", { size: undefined }), ["file:streamed.txt"], []],
  ["FormData", formOf(["note", "é\r\n"], ["doc", "x", "d"]), ["doc:d"], ["note=é\r\n"]],
  ["pairs", new Map(Object.entries({ doc: hello("d"), 'a"b': "" })), ["doc:d"], ['a"b=']],
  ["an object", { doc: [hello("a"), hello("b")], stream: "1", none: undefined }, ["doc:a", "doc:b"], ["stream=1"]],
])("takes %s", async (_, form, files, texts) => {
  const { client } = await start();
  const { uploads, fields } = await client.upload(form);
  expect(uploads.map(({ formField, filename }) => `${formField}:${filename}`)).toEqual(files);
  expect(fields.map(({ name, value }) => `${name}=${value}`)).toEqual(texts);
});

test("a file name arrives as it was given, and cannot add a header", async () => {
  const { client } = await start();
  const names = ['say "hi"; name="x".txt', "résumé 日本語 🎉.txt", "100%.txt"];
  const { uploads } = await client.upload([...names, "a\r\n\r\nb.txt"].map(hello));
  expect(uploads.map(({ filename }) => filename)).toEqual([...names, "ab.txt"]);
  expect(new Set(uploads.map(({ size }) => size))).toEqual(new Set([5]));
});

test("uploads under a policy and for an owner, and a refusal has the server's code and details", async () => {
  const fields = { avatar: { kind: "file" }, data: { kind: "json", required: true } };
  const { server, client } = await start({ policies: { profile: { fields } } });
  const options = { policy: "profile", owner: "a&b=c d" };
  const { uploads } = await client.upload({ data: "{}", avatar: hello() }, options);
  expect((await server.json(`/uploads/${uploads[0].id}`)).body).toMatchObject(options);

  const error = await client.upload({ avatar: hello() }, options).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(ClaimcheckClientError);
  expect(error).toMatchObject({ code: "MISSING_FIELD", status: 422, details: { field: "data" } });
});

test.each([
  [{ maxFileSize: "1MiB" }, "FILE_TOO_LARGE"],
  [{ maxRequestSize: "1MiB" }, "REQUEST_TOO_LARGE"],
  [{ apiKey: "another".repeat(5) }, "UNAUTHENTICATED"],
])("under %j a large upload ends early with %s, and its stream is closed", async (settings, code) => {
  const { server, client } = await start(settings);
  const file = generated(900);
  await expect(client.upload(file)).rejects.toMatchObject({ code });
  await expect.poll(() => file.open).toBe(0);
  expect(file.read).toBeLessThan(file.size);
  await expect.poll(server.disk).toEqual(nothing);
});

test("an abort rejects with its reason, closes the stream and leaves nothing", async () => {
  const { server, client } = await start();
  const [file, controller, reason] = [generated(500), new AbortController(), new Error("Changed my mind.")];
  const onProgress = () => server.disk().incoming.length > 0 && controller.abort(reason);
  await expect(client.upload(file, { signal: controller.signal, onProgress })).rejects.toBe(reason);
  await expect.poll(() => file.open).toBe(0);
  await expect.poll(server.disk).toEqual(nothing);
});

test("an abort does not wait for a source that has stalled", async () => {
  const { server, client } = await start();
  const source = new Readable({ read() {} });
  source.push(randomBytes(200_000));
  const controller = new AbortController();
  const uploading = client.upload({ name: "a", stream: () => source }, { signal: controller.signal });
  await expect.poll(() => server.disk().incoming).toHaveLength(1);
  controller.abort();
  await expect(uploading).rejects.toMatchObject({ name: "AbortError" });
  await expect.poll(server.disk).toEqual(nothing);
});

test("an error in onProgress ends the upload with that error", async () => {
  const { server, client } = await start();
  const error = new Error("The bar broke.");
  const onProgress = ({ sent, total }) => {
    if (sent === total) throw error;
  };
  await expect(client.upload(hello(), { onProgress })).rejects.toBe(error);
  await expect.poll(server.disk).toEqual(nothing);
});

test.each([
  [streamed("hello", { size: 4 }), /longer than its size of 4 bytes/],
  [streamed("hello", { size: 6 }), /ended after 5 of its 6 bytes/],
  [streamed("hello", { stream: () => Readable.from(["hello"]) }), /bytes, not text/],
  [streamed("hello", { stream: () => createReadStream(join(import.meta.dirname, "missing")) }), /ENOENT/],
])("a file that does not read as promised stores nothing (%#)", async (file, message) => {
  const { server, client } = await start();
  const expected = { code: "UNREADABLE_FILE", message: expect.stringMatching(message) };
  await expect(client.upload([hello(), file])).rejects.toMatchObject(expected);
  await expect.poll(server.disk).toEqual(nothing);
});

test.each([
  ["a path", "photo.jpg"],
  ["a list of paths", ["photo.jpg"]],
  ["nothing", undefined],
  ["a Buffer", Buffer.from("x")],
  ["a bare stream", Readable.from([])],
  ["an object as a field", { file: hello(), data: { a: 1 } }],
  ["a size that is no count", streamed("x", { size: -1 })],
])("refuses %s without a request", async (_, form) => {
  const { client } = await start();
  await expect(client.upload(form)).rejects.toMatchObject({ code: "INVALID_INPUT", status: undefined });
});

test("memory does not grow with the file", async () => {
  const { server } = await start();
  const script = `
    import { createClient } from "claimcheck/client";
    async function* stream() { for (let count = 0; count < 400; count++) yield Buffer.alloc(2 ** 20, count); }
    const client = createClient({ url: process.argv[1], token: process.argv[2] });
    const { uploads } = await client.upload({ name: "large.bin", size: 400 * 2 ** 20, stream });
    console.log(JSON.stringify({ size: uploads[0].size, peak: process.resourceUsage().maxRSS * 1024 }));`;
  const args = ["--input-type=module", "--eval", script, server.url, apiKey];
  const { stdout, stderr } = await startNode(args, { cwd: import.meta.dirname }).exited;
  expect(stderr).toBe("");
  expect(JSON.parse(stdout).size).toBe(400 * 2 ** 20);
  expect(JSON.parse(stdout).peak).toBeLessThan(300 * 2 ** 20);
});
