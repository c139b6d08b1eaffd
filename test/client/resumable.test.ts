import { randomBytes } from "node:crypto";
import { request } from "node:http";
import { Readable } from "node:stream";
import { expect, onTestFinished, test, vi } from "vitest";
import { createClient } from "../../src/client/index.js";
import { sha256 } from "../support/api.js";
import { png, profilePolicy } from "../support/forms.js";
import { faults, startProxy, unavailable } from "../support/proxy.js";
import { apiKey, startService } from "../support/service.js";
import { hello, streamed } from "./files.js";

const MiB = 1024 ** 2;
const content = randomBytes(9 * MiB);
const resumable = { resumable: true };

/** The first request creates the upload, so `planned` begins with the first PATCH. */
async function start(planned = [], settings = {}, options = {}) {
  const server = await startService(settings);
  const proxy = await startProxy(server.url, undefined, ...planned);
  const counts = async () => {
    const { stats } = (await server.graphql("{ stats { incomplete { count } pending { count } } }")).data;
    return [stats.incomplete.count, stats.pending.count];
  };
  return { server, proxy, counts, client: createClient({ url: proxy.url, ...options }) };
}

/** Passes on the first mebibyte of a body, and then breaks both connections. */
function cutMidway(incoming, outgoing, target) {
  const upstream = request(target + incoming.url, { method: incoming.method, headers: incoming.headers, agent: false });
  upstream.on("error", () => {});
  let passed = 0;
  incoming.on("data", (chunk) => {
    passed += chunk.length;
    if (passed <= MiB) return upstream.write(chunk);
    upstream.socket?.end();
    outgoing.destroy();
  });
}

test("answers as an ordinary upload does, for several files with a ticket and text fields", async () => {
  const server = await startService({ apiKey, policies: { profile: profilePolicy } });
  const client = createClient({ url: server.url, token: await server.ticket({ owner: "u1" }) });
  const form = {
    name: "Zoë 🙂",
    note: "",
    a: new File([png()], 'é, "1".png'),
    b: [streamed("abc"), new File([], "empty")],
  };
  const steps = [];
  const [whole, pieced] = [
    await client.upload(form),
    await client.upload(form, { ...resumable, onProgress: (step) => steps.push(step) }),
  ];
  const lasting = ({ id, createdAt, expiresAt, ...rest }) => ({ ...rest, isDated: expiresAt > createdAt });
  expect([pieced.uploads.map(lasting), pieced.fields]).toEqual([whole.uploads.map(lasting), whole.fields]);
  expect(steps.at(-1)).toEqual({ sent: png().length + 3, total: png().length + 3 });
});

test("works for a stranger under a public policy", async () => {
  const server = await startService({ apiKey, policies: { profile: { ...profilePolicy, public: true } } });
  const form = { avatar: new File([png()], "me.png"), data: "{}" };
  expect(await createClient({ url: server.url }).upload(form, { ...resumable, policy: "profile" })).toMatchObject({
    uploads: [{ formField: "avatar", contentType: "image/png" }],
    fields: [{ name: "data", value: "{}" }],
  });
});

test.each([
  ["a Blob", () => new Blob([content])],
  ["a stream", () => streamed(content)],
  ["a pipe", () => streamed(content, { size: undefined })],
])("%s carries on after a cut, a lost answer and a 503", async (_, file) => {
  const { client, counts } = await start([cutMidway, undefined, faults.loseAnswer, unavailable]);
  expect((await client.upload(file(), resumable)).uploads).toMatchObject([{ sha256: sha256(content) }]);
  expect(await counts()).toEqual([0, 1]);
});

test("shrinks its pieces until they pass a proxy's limit", async () => {
  const tooLarge = faults.answer(413, "<h1>Too large</h1>");
  const { client, proxy } = await start([tooLarge, tooLarge], {}, { retries: 0 });
  expect((await client.upload(new Blob([content]), resumable)).uploads).toMatchObject([{ sha256: sha256(content) }]);
  // The creation, two refusals, five pieces of 2 MiB and the result.
  expect(proxy.requests).toBe(9);
});

test("gives up on a connection that has gone silent, and carries on", async () => {
  const { client, proxy } = await start([(incoming) => incoming.resume()]);
  const timers = vi.spyOn(globalThis, "setTimeout");
  onTestFinished(() => timers.mockRestore());
  const uploading = client.upload(hello(), resumable);
  await expect.poll(() => proxy.requests).toBe(2);
  const [onSilence] = timers.mock.calls.findLast(([, delay]) => delay === 60_000);
  onSilence();
  expect((await uploading).uploads).toMatchObject([{ sha256: sha256("hello") }]);
});

test("with a store, a later call sends only the rest, and then forgets the upload", async () => {
  const { client, counts } = await start();
  const [store, controller] = [new Map(), new AbortController()];
  const streamFrom = vi.fn((start) => Readable.from([content.subarray(start)]));
  const form = [hello(), streamed(content, { streamFrom })];
  const onProgress = ({ sent }) => sent > 8.5 * MiB && controller.abort();
  await expect(client.upload(form, { resumable: store, onProgress, signal: controller.signal })).rejects.toMatchObject({
    name: "AbortError",
  });
  expect(await counts()).toEqual([1, 1]);

  const { uploads } = await client.upload(form, { resumable: store });
  expect(uploads.map((upload) => upload.sha256)).toEqual([sha256("hello"), sha256(content)]);
  expect(streamFrom.mock.lastCall[0]).toBeGreaterThanOrEqual(8 * MiB);
  expect([await counts(), store.size]).toEqual([[0, 2], 0]);
});

test("starts again when what the store names is gone, and sends a file that is given twice twice", async () => {
  const { client, server } = await start();
  const file = hello();
  const store = new Map([[file, `${server.url}/uploads/tus/wrong/${"0".repeat(34)}`]]);
  const { uploads } = await client.upload([file, file], { resumable: store });
  expect(uploads.map(({ id }) => id).sort()).toEqual(server.disk().files);
  expect(uploads).toHaveLength(2);
});

test.each([
  ["at its creation", { maxFileSize: MiB }, "FILE_TOO_LARGE", /larger than 1 MiB/],
  [
    "at its first bytes",
    { policies: { default: { fields: { file: { kind: "file", accept: ["text/*"] } } } } },
    "TYPE_NOT_ALLOWED",
    /image\/png/,
  ],
  ["at its end", { inspect: ({ size }) => size < MiB || "too dull" }, "REJECTED", /too dull/],
])(
  "a file refused %s gives the reason, and takes the call's other files with it",
  async (_, settings, code, message) => {
    const { client, counts } = await start([], settings);
    const uploading = client.upload([hello(), new File([png(9 * MiB)], "a.png")], resumable);
    await expect(uploading).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
    expect(await counts()).toEqual([0, 0]);
  },
);

test("a refusal whose answer was lost is no success", async () => {
  const { client } = await start([faults.loseAnswer], { inspect: () => false });
  await expect(client.upload(hello(), resumable)).rejects.toMatchObject({
    code: "NOT_FOUND",
    message: expect.stringMatching(/refused/),
  });
});

test("without a store, an abort, a wrong size and too many failures each leave nothing", async () => {
  const { client, counts } = await start([unavailable], {}, { retries: 0 });
  await expect(client.upload(hello(), resumable)).rejects.toMatchObject({ code: "UNAVAILABLE" });
  await expect(client.upload(streamed("hello", { size: 4 }), resumable)).rejects.toMatchObject({
    code: "UNREADABLE_FILE",
  });
  expect(await counts()).toEqual([0, 0]);

  const controller = new AbortController();
  const stalled = { name: "pipe", stream: () => new Readable({ read: () => controller.abort() }) };
  await expect(client.upload(stalled, { ...resumable, signal: controller.signal })).rejects.toMatchObject({
    name: "AbortError",
  });
  await expect.poll(counts).toEqual([0, 0]);
});

test.each([
  [{ "my note": "x" }, /"my note": its name must be printable ASCII/],
  [{ tag: ["a", "b"] }, /"tag": it is given twice/],
  [{ filename: "x" }, /"filename": its name is reserved/],
  [{ essay: "x".repeat(7000) }, /about 5 KiB/],
])("text fields that tus cannot carry are refused before anything is sent (%#)", async (fields, message) => {
  const { client, proxy } = await start();
  await expect(client.upload({ ...fields, file: hello() }, resumable)).rejects.toThrow(message);
  expect(proxy.requests).toBe(0);
});
