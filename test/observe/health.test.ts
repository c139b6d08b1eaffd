import { mkdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { formOf } from "../support/api.js";
import { manualClock, pathOf, startService } from "../support/service.js";
import { deleteUploads } from "../support/workload.js";
import { adoptOne } from "./support.js";

const ok = { status: "ok" };

test("a sound server is ok", async () => {
  const server = await startService();
  expect(await server.json("/health")).toMatchObject({
    status: 200,
    body: { ...ok, checks: { database: ok, storage: ok, janitor: ok } },
  });
  expect(server.disk().incoming).toEqual([]);
});

test.each([
  ["storage", "storage"],
  ["storage", "storage/incoming"],
  ["storage", "storage/files"],
  ["database", "catalog.sqlite"],
])("is down for %s while %s is gone, and recovers", async (check, path) => {
  const server = await startService();
  const [here, away] = [join(server.dataDir, path), join(server.dataDir, "away")];
  renameSync(here, away);
  const health = await server.json("/health");
  expect(health).toMatchObject({ status: 503, body: { status: "down", checks: { [check]: { status: "down" } } } });
  expect(JSON.stringify(health.body)).not.toContain(server.dataDir);
  expect((await server.json("/health/live")).status).toBe(200);
  expect((await server.post(formOf(["file", "x", "x"]))).body.code).toBe("UNAVAILABLE");
  renameSync(away, here);
  expect((await server.json("/health")).body.status).toBe("ok");
});

test("is down when storage does not answer", async () => {
  const server = await startService();
  vi.spyOn(server.service.storage, "check").mockReturnValue(new Promise(() => {}));
  expect((await server.json("/health")).body.checks.storage).toEqual({
    status: "down",
    reason: "No answer within 3s.",
  });
});

test("is degraded while the janitor cannot remove a file", async () => {
  const clock = manualClock();
  const server = await startService({ clock, ttl: "1s" });
  const path = pathOf(server.dataDir, (await server.upload()).id);
  rmSync(path);
  mkdirSync(path);
  clock.advance(1000);
  await server.service.janitor.runOnce();
  expect(await server.json("/health")).toMatchObject({
    status: 200,
    body: { status: "degraded", checks: { janitor: { status: "degraded" } } },
  });
  rmSync(path, { recursive: true });
  await server.service.janitor.runOnce();
  expect((await server.json("/health")).body.status).toBe("ok");
});

test("is degraded when a scheduled run is overdue", async () => {
  const clock = manualClock();
  const { service, json } = await startService({ clock, janitorSchedule: "0 0 * * *" });
  service.janitor.start();
  await service.janitor.runOnce();
  expect((await json("/health")).body.status).toBe("ok");
  clock.advance(26 * 3_600_000);
  expect((await json("/health")).body.checks.janitor).toEqual({
    status: "degraded",
    reason: expect.stringContaining("overdue"),
  });
});

test("with no schedule here, is degraded once an expired upload has waited an hour", async () => {
  const clock = manualClock();
  const server = await startService({ clock, ttl: "1s" });
  await server.upload();
  clock.advance(3_601_000);
  expect((await server.json("/health")).body.status).toBe("ok");
  clock.advance(1);
  expect((await server.json("/health")).body.status).toBe("degraded");
});

test("is degraded while lost+found holds anything", async () => {
  const server = await startService();
  const id = await adoptOne(server);
  expect(await server.json("/health")).toMatchObject({
    status: 200,
    body: { status: "degraded", checks: { lostAndFound: { reason: expect.stringContaining("lost+found") } } },
  });
  await deleteUploads(server, [id]);
  expect((await server.json("/health")).body.status).toBe("ok");
});
