import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import { describe, expect, onTestFinished, test } from "vitest";
import { runCli, startServer } from "../support/cli.js";
import { gate } from "../support/faults.js";
import { startService } from "../support/service.js";
import { newStore } from "../support/store.js";
import { begin, expectWhole, idsWithPieces, recordedOffset, sendWithClient } from "../support/tus.js";

const MiB = 1024 ** 2;
/** Two whole parts on S3, and a rest. */
const large = randomBytes(11 * MiB + 123);
const small = large.subarray(0, 9000);

/** Two services on one store, as two nodes are. */
async function twoNodes(settings) {
  const store = await newStore();
  const start = () => startService({ ...store.settings, ...settings });
  return { store, one: await start(), two: await start() };
}

async function expectOnly(store, server, ids) {
  expect([await store.contents(), await idsWithPieces(server)]).toEqual([{ files: ids.toSorted(), incoming: [] }, []]);
}

describe("tus-js-client", () => {
  test.each([
    ["in one request", large, {}],
    ["in chunks that straddle parts", large, { chunkSize: 3 * MiB + 1 }],
    ["in chunks of exactly a part", large.subarray(0, 10 * MiB), { chunkSize: 5 * MiB }],
    ["in small chunks, the first with the creation", small, { chunkSize: 700, uploadDataDuringCreation: true }],
    ["with POST for PATCH", small, { overridePatchMethod: true }],
    ["from a stream of unknown length", small, { chunkSize: 4000, uploadLengthDeferred: true }],
    ["that is empty", Buffer.alloc(0), {}],
  ])("sends a file %s", async (_, bytes, options) => {
    const store = await newStore();
    const server = await startService(store.settings);
    const file = options.uploadLengthDeferred ? Readable.from([bytes], { objectMode: false }) : bytes;
    const { id } = await sendWithClient(`${server.url}/uploads/tus`, file, { ...options, retryDelays: null });
    await expectWhole(server, id, bytes);
    await expectOnly(store, server, [id]);
  });
});

test.each([
  ["Node's hash is lost", large.length],
  ["the portable hash is carried on", null],
])("chunks can go to any node, while %s", async (_, length) => {
  const { store, one, two } = await twoNodes({ maxFileSize: "20GiB" });
  const upload = await begin(one, length);
  const cuts = [0, 1, 70, 4 * MiB, 4 * MiB + 5, 10 * MiB + 7, large.length];
  for (const [index, end] of cuts.slice(1).entries()) {
    const last = end === large.length ? { "upload-length": end } : {};
    const reply = await upload.at(index % 2 ? one : two).patch(cuts[index], large.subarray(cuts[index], end), last);
    expect(reply).toMatchObject({ status: 204, offset: end });
    if (index === 0) {
      const { hash } = JSON.parse((await one.service.catalog.resumables.get(upload.id)).progress);
      expect(hash !== undefined).toBe(length === null);
    }
  }
  await expectWhole(two, upload.id, large);
  await expectOnly(store, one, [upload.id]);
});

test.each([10, 6 * MiB])("a PATCH that breaks after %i bytes keeps them", async (sent) => {
  const { one, two } = await twoNodes();
  const upload = await begin(one, large.length);
  const request = await upload.open(0, large.length);
  await request.send(large.subarray(0, sent));
  request.socket.end();
  await expect.poll(() => one.logs).toContainEqual(expect.objectContaining({ method: "PATCH" }));
  const { offset } = await upload.at(two).head();
  expect(offset).toBe(sent);
  expect((await upload.at(two).patch(offset, large.subarray(offset))).status).toBe(204);
  await expectWhole(one, upload.id, large);
});

test.each(["one", "two"])("a request to node %s takes over from a stale connection to node one", async (node) => {
  const nodes = await twoNodes();
  const upload = await begin(nodes.one, small.length);
  const stale = await upload.open(0, small.length);
  await stale.send(small.subarray(0, 3000));
  await expect.poll(() => recordedOffset(nodes.one, upload.id)).toBe(3000);

  const fresh = upload.at(nodes[node]);
  expect(await fresh.head()).toMatchObject({ status: 200, offset: 3000 });
  expect(await fresh.patch(3000, small.subarray(3000, 5000))).toMatchObject({ status: 204 });
  await stale.send(Buffer.alloc(6000));
  expect(await stale.response).toMatchObject({ status: 423, body: { code: "LOCKED" } });
  expect(await fresh.patch(5000, small.subarray(5000))).toMatchObject({ status: 204 });
  await expectWhole(nodes.one, upload.id, small);
  await expectOnly(nodes.store, nodes.one, [upload.id]);
});

test("after a SIGKILL in mid-request, tus-js-client carries on from the last heartbeat", async () => {
  const store = await newStore();
  const [doomed, next] = [await startServer(store.dataDir, { env: store.env }), await startService(store.settings)];
  const upload = await begin(doomed, large.length);
  const request = await upload.open(0, large.length);
  await request.send(large.subarray(0, 6 * MiB));
  await expect.poll(() => recordedOffset(next, upload.id)).toBe(6 * MiB);
  await request.send(large.subarray(6 * MiB, 11 * MiB));
  doomed.child.kill("SIGKILL");
  await doomed.exited;

  const offsets = [];
  const onBeforeRequest = (sent) => void offsets.push(Number(sent.getHeader("Upload-Offset")));
  await sendWithClient(undefined, large, { uploadUrl: next.url + upload.path, onBeforeRequest });
  expect(offsets.at(-1)).toBeGreaterThanOrEqual(6 * MiB);
  await expectWhole(next, upload.id, large);
  await expectOnly(store, next, [upload.id]);
});

test("a frozen process that wakes with other bytes cannot touch the file, even once it is claimed", async () => {
  const store = await newStore();
  const [frozen, next] = [await startServer(store.dataDir, { env: store.env }), await startService(store.settings)];
  const upload = await begin(frozen, large.length);
  const request = await upload.open(0, large.length);
  await request.send(large.subarray(0, 5 * MiB - 10));
  await expect.poll(() => recordedOffset(next, upload.id)).toBe(5 * MiB - 10);
  // Between heartbeats it holds no lock of the catalog.
  await frozen.request("/health/live");
  frozen.child.kill("SIGSTOP");
  onTestFinished(() => frozen.child.kill("SIGCONT"));
  void request.send(Buffer.alloc(6 * MiB));

  expect((await upload.at(next).patch(5 * MiB - 10, large.subarray(5 * MiB - 10))).status).toBe(204);
  await expectWhole(next, upload.id, large);
  await next.claim({ ids: [upload.id], record: "r" });
  frozen.child.kill("SIGCONT");
  expect([404, 410]).toContain((await request.response).status);
  expect((await next.download(upload.id)).bytes.equals(large)).toBe(true);
  await next.service.janitor.runOnce();
  await expectOnly(store, next, [upload.id]);
});

test("while inspect runs the full offset is never reported, and its refusal is never a success", async () => {
  const hold = gate();
  const { store, one, two } = await twoNodes({ inspect: () => hold.wait().then(() => "no") });
  const upload = await begin(one, small.length);
  const patching = upload.patch(0, small);
  await hold.reached;
  const asking = [upload.head(), upload.at(two).head()];
  expect(await two.claim({ ids: [upload.id], record: "r" })).toMatchObject({ code: "INCOMPLETE" });
  expect((await two.download(upload.id)).status).toBe(409);
  hold.open();
  for (const { status, offset } of await Promise.all([patching, ...asking])) {
    expect([[404, 410, 422].includes(status), offset]).toEqual([true, Number.NaN]);
  }
  await one.service.janitor.runOnce();
  await expectOnly(store, one, []);
});

test("the ttl runs from the last progress, and no sweep takes an upload that is only paused", async () => {
  const store = await newStore();
  const server = await startService({ ...store.still, ttl: "60m" });
  const { janitor, storage, catalog } = server.service;
  const [paused, abandoned] = [await begin(server, large.length), await begin(server, large.length)];
  for (const upload of [paused, abandoned]) await upload.patch(0, large.subarray(0, 6 * MiB));
  await store.advance(40 * 60_000);
  await paused.patch(6 * MiB, large.subarray(6 * MiB, 7 * MiB));
  // Neither a look nor an empty request is progress.
  await abandoned.head();
  await abandoned.patch(6 * MiB, "");
  expect(await janitor.runOnce({ olderThan: 0 })).toMatchObject({ removed: 0 });
  expect(await storage.clearIncoming(0)).toEqual({ cleared: 0, failures: [] });
  expect((await catalog.totals()).incomplete).toEqual({ count: 2, bytes: 2 * large.length });

  await store.advance(40 * 60_000);
  expect([(await abandoned.head()).status, (await abandoned.patch(6 * MiB, "x")).status]).toEqual([410, 410]);
  for (const dryRun of [true, false])
    expect(await janitor.runOnce({ dryRun })).toMatchObject({ removed: 1, failed: 0 });
  expect(await idsWithPieces(server)).toEqual([paused.id]);
  expect((await paused.patch(7 * MiB, large.subarray(7 * MiB))).status).toBe(204);
  await expectWhole(server, paused.id, large);
  await expectOnly(store, server, [paused.id]);
});

test("stats counts an unfinished upload, and verify finds no fault with it", async () => {
  const store = await newStore();
  const server = await startService(store.settings);
  const upload = await begin(server, small.length, { body: small.subarray(0, 10) });
  const cli = (...args) => runCli([...args, "--json", "--data-dir", store.dataDir], { env: store.env });
  const [stats, verified] = await Promise.all([cli("stats"), cli("verify", "--deep", "--remove-orphans")]);
  expect(stats.json).toMatchObject({ incomplete: { count: 1, bytes: small.length } });
  expect(verified).toMatchObject({ code: 0, json: { problems: [], removedOrphans: [] } });
  expect((await upload.patch(10, small.subarray(10))).status).toBe(204);
});
