import { readFileSync, statSync } from "node:fs";
import fs from "node:fs/promises";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { copyUploads } from "../../src/uploads/intake/copy.js";
import { staleAfter } from "../../src/uploads/sweep/sweep.js";
import { outcomeOf } from "../conformance/subjects.js";
import { age } from "../support/damage.js";
import { errno, failDisk, holdDisk, interceptDisk } from "../support/faults.js";
import { manualClock, pathOf, startService } from "../support/service.js";

async function withOriginals(count, settings) {
  const server = await startService(settings);
  const ids = [];
  while (ids.length < count) ids.push((await server.upload("original")).id);
  await server.claim({ ids, record: "r" });
  const copy = () => copyUploads(server.service, { record: "r", all: true }, {});
  return { ...server, ids: ids.sort(), copy, path: (id) => pathOf(server.dataDir, id) };
}

test("a copy is another name for the same bytes, so it needs no free space", async () => {
  const { dataDir, ids, path } = await withOriginals(1);
  const full = await startService({ dataDir, minFreeDisk: 2 ** 52 });
  const [{ id }] = await copyUploads(full.service, { record: "r", ids }, {});
  expect(statSync(path(id)).ino).toBe(statSync(path(ids[0])).ino);
});

test("a thousand uploads are copied at once, and one more is refused", async () => {
  const { service, copy, claim, disk } = await withOriginals(1);
  const claimAll = (made) => claim({ ids: made.map(({ id }) => id), record: "r" });
  for (let count = 1; count < 512; count *= 2) await claimAll(await copy());
  await claimAll((await copy()).slice(0, 488));
  const made = await copy();
  expect(made).toHaveLength(1000);
  await claimAll(made.slice(0, 1));
  await expect(copy()).rejects.toThrow("more than 1000 uploads");
  expect([disk().files.length, await service.catalog.abandoned(0, "", 1)]).toEqual([2024, []]);
});

test("another process's janitor leaves a copy in flight alone, however old its original", async () => {
  const clock = manualClock();
  const { dataDir, ids, copy, path, disk } = await withOriginals(1, { clock });
  const other = await startService({ dataDir, clock });
  age(path(ids[0]), 100 * staleAfter);
  const hold = holdDisk("sync folder");
  const copying = copy();
  await hold.reached;
  // The reservation now looks abandoned, so only the file's sign of life protects it.
  clock.advance(2 * staleAfter);
  await other.service.janitor.runOnce();
  hold.open();
  const [{ id }] = await copying;
  expect(disk().files).toEqual([...ids, id].sort());
});

test.each(["link file", "sync folder"])("EIO at %s leaves no copy, and every original", async (step) => {
  const { ids, copy, disk } = await withOriginals(3);
  failDisk(step, "EIO", { skip: step === "link file" ? 1 : 0, times: 1 });
  expect(await outcomeOf(copy())).toBe("UNAVAILABLE");
  expect(disk()).toEqual({ files: ids, incoming: [] });
});

describe("where the disk makes no link", () => {
  test.each(["EMLINK", "EPERM", "ENOTSUP"])("for %s, the bytes are copied", async (code) => {
    const { ids, copy, path, disk } = await withOriginals(1);
    failDisk("link file", code);
    const [{ id }] = await copy();
    expect([readFileSync(path(id), "utf8"), statSync(path(id)).nlink]).toEqual(["original", 1]);
    expect(disk()).toEqual({ files: [...ids, id].sort(), incoming: [] });
  });

  test("a copy that would use the reserve is refused before it is written, with those before it", async () => {
    const { ids, copy, disk } = await withOriginals(3, { minFreeDisk: 100 });
    failDisk("link file", "EMLINK");
    const statfs = vi.spyOn(fs, "statfs");
    const copyFile = vi.spyOn(fs, "copyFile");
    onTestFinished(() => void vi.restoreAllMocks());
    const used = () => copyFile.mock.calls.length * "original".length;
    statfs.mockImplementation(async () => ({ bsize: 1, bavail: 100 + 2 * "original".length - used() }));
    expect(await outcomeOf(copy())).toBe("STORAGE_FULL");
    expect(copyFile).toHaveBeenCalledTimes(2);
    expect(disk()).toEqual({ files: ids, incoming: [] });
  });

  test("a copy that cannot be synced leaves nothing", async () => {
    const { ids, copy, disk } = await withOriginals(1);
    interceptDisk((step, proceed) => {
      const code = { "link file": "EMLINK", "sync incoming": "ENOSPC" }[step];
      return code ? Promise.reject(errno(code)) : proceed();
    });
    expect(await outcomeOf(copy())).toBe("STORAGE_FULL");
    expect(disk()).toEqual({ files: ids, incoming: [] });
  });
});
