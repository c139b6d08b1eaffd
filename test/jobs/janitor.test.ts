import { mkdirSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { expect, test, vi } from "vitest";
import { newUploadId } from "../../src/uploads/upload.js";
import { formOf } from "../support/api.js";
import { emptyDisk } from "../support/forms.js";
import { manualClock, pathOf, startService } from "../support/service.js";

async function withExpired(count, settings) {
  const clock = manualClock();
  const server = await startService({ clock, ttl: "1m", maxFiles: 1000, ...settings });
  const { body } = await server.post(formOf(...Array(count).fill(["file", "12345", "a.txt"])));
  clock.advance(60_000);
  return { ...server, ...server.service, clock, ids: body.uploads.map(({ id }) => id) };
}

test("a sweep takes the expired and leaves the pending and the claimed", async () => {
  const { janitor, upload, claim, clock, disk, catalog } = await withExpired(2);
  const claimed = await upload();
  await claim({ ids: [claimed.id], record: "r" });
  clock.advance(1e9);
  const pending = await upload();
  const swept = { removed: 2, bytes: 10, failed: 0 };
  expect(await janitor.runOnce({ dryRun: true })).toEqual({ dryRun: true, ...swept });
  expect(disk().files).toHaveLength(4);
  expect(await janitor.runOnce()).toEqual({ dryRun: false, ...swept });
  expect(disk().files).toEqual([claimed.id, pending.id].sort());
  const now = new Date(clock());
  expect(await catalog.recentRuns(9)).toEqual([{ ...swept, error: null, startedAt: now, finishedAt: now }]);
});

test("it runs at start, and then on its schedule", async () => {
  const { janitor, disk, upload, clock } = await withExpired(1, { janitorSchedule: "* * * * * *" });
  const yearly = await withExpired(1, { janitorSchedule: "0 0 1 1 *" });
  yearly.janitor.start();
  await expect.poll(yearly.disk).toEqual(emptyDisk);
  janitor.start();
  await janitor.runOnce();
  await upload();
  clock.advance(60_000);
  await expect.poll(disk).toEqual(emptyDisk);
});

test("runs never overlap, work in bounded batches, and leave turns for requests", async () => {
  const { janitor, storage, disk } = await withExpired(600);
  const remove = vi.spyOn(storage, "remove");
  let turns = 0;
  const runs = Promise.all([janitor.runOnce(), janitor.runOnce()]);
  for (; disk().files.length > 0; await setImmediate()) turns++;
  expect((await runs).map(({ removed }) => removed)).toEqual([600, 0]);
  expect(remove.mock.calls.map(([ids]) => ids.length)).toEqual([250, 250, 100]);
  expect(turns).toBeGreaterThan(5);
});

test("one file that will not go does not stop the rest, and is retried", async () => {
  const { janitor, ids, dataDir, catalog, disk } = await withExpired(3);
  const stuck = pathOf(dataDir, ids[0]);
  rmSync(stuck);
  mkdirSync(stuck);
  expect(await janitor.runOnce()).toMatchObject({ removed: 2, failed: 1 });
  expect(await catalog.get(ids)).toHaveLength(1);
  rmSync(stuck, { recursive: true });
  writeFileSync(stuck, "12345");
  expect(await janitor.runOnce()).toMatchObject({ removed: 1, failed: 0 });
  expect(disk()).toEqual(emptyDisk);
});

test.each(["before", "after"])(
  "a sweep that breaks off %s removing the bytes is recorded, and the next resumes",
  async (when) => {
    const { janitor, storage, catalog, ids, claim, disk } = await withExpired(2);
    const remove = storage.remove.bind(storage);
    vi.spyOn(storage, "remove").mockImplementationOnce(async (some) => {
      if (when === "after") await remove(some);
      throw new Error("cut off");
    });
    await expect(janitor.runOnce()).rejects.toThrow("cut off");
    expect((await catalog.recentRuns(1))[0].error).toBeTruthy();
    expect((await claim({ ids, record: "r" })).code).toBe("EXPIRED");
    expect((await janitor.runOnce()).removed).toBe(2);
    expect([disk(), await catalog.get(ids)]).toEqual([emptyDisk, []]);
  },
);

test("it clears stale incoming files, but not fresh ones, nor finished bytes without a row", async () => {
  const { janitor, dataDir, disk, ids } = await withExpired(1);
  const [stale, fresh, orphan] = [newUploadId(), newUploadId(), ids[0].slice(0, 2).padEnd(34, "0")];
  const incoming = (id) => join(dataDir, "storage", "incoming", id);
  for (const path of [incoming(stale), incoming(fresh), pathOf(dataDir, orphan)]) writeFileSync(path, "x");
  for (const path of [incoming(stale), pathOf(dataDir, orphan)]) utimesSync(path, 0, 0);
  await janitor.runOnce({ olderThan: 0 });
  expect(disk()).toEqual({ files: [orphan], incoming: [fresh] });
});

test("only the latest 50 runs are kept", async () => {
  const { janitor, catalog } = await withExpired(1);
  for (let run = 0; run < 51; run++) await janitor.runOnce();
  expect((await catalog.recentRuns(99)).map(({ removed }) => removed)).toEqual(Array(50).fill(0));
});
