import { statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { staleAfter } from "../../src/uploads/sweep/sweep.js";
import { formOf } from "../support/api.js";
import { age, plantOrphan } from "../support/damage.js";
import { holdDisk } from "../support/faults.js";
import { fileHead, openRequest } from "../support/raw.js";
import { manualClock, startService } from "../support/service.js";
import { listed } from "../support/workload.js";

const nothing = { files: [], incoming: [] };
const incomingPath = ({ dataDir }, name) => join(dataDir, "storage", "incoming", name);

test("an abort in the second file leaves neither", async () => {
  const server = await startService();
  const request = await openRequest(server.url);
  await request.send(`${fileHead()}whole\r\n${fileHead()}${"x".repeat(10_000)}`);
  await expect.poll(() => server.disk().incoming).toHaveLength(2);
  request.socket.resetAndDestroy();
  await expect.poll(server.disk).toEqual(nothing);
});

test("a client that leaves while its files are being stored leaves nothing", async () => {
  const server = await startService();
  const hold = holdDisk("sync folder");
  const request = await openRequest(server.url);
  request.finish(`${fileHead()}whole\r\n--edge--\r\n`);
  await hold.reached;
  request.socket.resetAndDestroy();
  // By the time the server has answered another request, it has seen the reset.
  await server.json("/health/live");
  hold.open();
  await expect.poll(server.disk).toEqual(nothing);
  expect(await listed(server, {})).toEqual([]);
});

test("a refusal of the second file leaves neither", async () => {
  const server = await startService({ maxFileSize: 10 });
  expect((await server.post(formOf(["a", "small", "a.txt"], ["b", "much too large", "b.txt"]))).status).toBe(413);
  expect(server.disk()).toEqual(nothing);
});

test("a claim that never came is swept from the instant of expiry, and one that came is kept for ever", async () => {
  const clock = manualClock();
  const server = await startService({ clock, ttl: "1h" });
  const [claimed, forgotten] = [await server.upload(), await server.upload()];
  clock.advance(3_599_999);
  expect(await server.service.janitor.runOnce()).toMatchObject({ removed: 0 });
  await server.claim({ ids: [claimed.id], record: "r" });
  clock.advance(1);
  expect(await server.claim({ ids: [forgotten.id], record: "r" })).toMatchObject({ code: "EXPIRED" });
  expect(await server.service.janitor.runOnce()).toMatchObject({ removed: 1 });
  clock.advance(100 * 365 * 86_400_000);
  expect(await server.service.janitor.runOnce({ olderThan: 0 })).toMatchObject({ removed: 0 });
  expect(server.disk().files).toEqual([claimed.id]);
});

test("an upload that the janitor has marked cannot be claimed, even if the clock is set back", async () => {
  const clock = manualClock();
  const server = await startService({ clock, ttl: "1h" });
  const { id } = await server.upload();
  clock.advance(3_600_000);
  const hold = holdDisk("unlink file");
  const sweeping = server.service.janitor.runOnce();
  await hold.reached;
  clock.advance(-3_600_000);
  expect(await server.claim({ ids: [id], record: "r" })).toMatchObject({ code: "EXPIRED" });
  hold.open();
  expect(await sweeping).toMatchObject({ removed: 1 });
});

test("the janitor clears the incoming files of a dead process, but never finished bytes without a row", async () => {
  const server = await startService();
  const [stale, recent] = ["a".repeat(34), "b".repeat(34)];
  for (const name of [stale, recent]) writeFileSync(incomingPath(server, name), "part");
  age(incomingPath(server, stale), staleAfter + 1000);
  const orphan = plantOrphan(server.dataDir, 365 * 86_400_000);
  await server.service.janitor.runOnce({ olderThan: 0 });
  expect(server.disk()).toEqual({ files: [orphan], incoming: [recent] });
});

test("an upload that has long sent nothing still shows signs of life to another process's janitor", async () => {
  const server = await startService();
  const other = await startService({ dataDir: server.dataDir });
  const request = await openRequest(server.url);
  await request.send(fileHead() + "x".repeat(10_000));
  await expect.poll(() => server.disk().incoming).toHaveLength(1);
  const path = incomingPath(server, server.disk().incoming[0]);
  age(path, 2 * staleAfter);
  await expect.poll(() => Date.now() - statSync(path).mtimeMs).toBeLessThan(staleAfter);
  await other.service.janitor.runOnce();
  expect((await request.finish()).status).toBe(201);
});

test("a sweep works through many batches", async () => {
  const server = await startService({ maxFiles: 300 });
  await server.post(formOf(...Array(260).fill(["file", "x", "a.txt"])));
  expect(await server.service.janitor.runOnce({ olderThan: 0 })).toMatchObject({ removed: 260, bytes: 260 });
  expect(server.disk()).toEqual(nothing);
});
