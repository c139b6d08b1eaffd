import { randomBytes } from "node:crypto";
import fs, { constants, mkdirSync, readdirSync, renameSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test, vi } from "vitest";
import { formOf, sha256 } from "../support/api.js";
import { errno, failDisk, interceptDisk } from "../support/faults.js";
import { manualClock, pathOf, startService } from "../support/service.js";
import { deleteUploads, listed } from "../support/workload.js";

const answers = {
  ENOSPC: { status: 507, body: { code: "STORAGE_FULL" } },
  EDQUOT: { status: 507, body: { code: "STORAGE_FULL" } },
  EIO: { status: 503, body: { code: "UNAVAILABLE", error: "Storage is not usable (EIO)." } },
};
const twoFiles = () => formOf(["a", "first", "a.txt"], ["b", "second", "b.txt"]);

async function expectNothingStored(server) {
  expect(await listed(server, {})).toEqual([]);
  expect(server.disk()).toEqual({ files: [], incoming: [] });
}

async function expectToCarryOn(server) {
  const { id } = await server.upload("afterwards");
  expect(String((await server.download(id)).bytes)).toBe("afterwards");
}

// Where each file takes the step, the first file passes it, so that there is something to undo.
const steps = [
  ["open incoming", 1],
  ["write incoming", 1],
  ["sync incoming", 1],
  ["mkdir folder", 0],
  ["sync files", 0],
  ["rename incoming", 1],
  ["open folder", 0],
  ["sync folder", 0],
];

describe.each(Object.keys(answers))("%s", (code) => {
  test.each(steps)("at %s refuses the whole request, leaves nothing, and frees the quota", async (step, skip) => {
    const server = await startService({ maxPendingFilesPerOwner: 2 });
    const owner = server.as(await server.ticket({ owner: "ann" }));
    failDisk(step, code, { skip, times: 1 });
    const reply = await owner.post(twoFiles());
    expect(reply).toMatchObject(answers[code]);
    expect(JSON.stringify(reply.body)).not.toContain("/some/path");
    await expectNothingStored(server);
    expect((await owner.post(twoFiles())).status).toBe(201);
  });
});

test("a file that fails to close is refused, and leaves nothing", async () => {
  const server = await startService();
  const { closeSync } = fs;
  const failing = vi.spyOn(fs, "closeSync").mockImplementationOnce((fd) => {
    closeSync(fd);
    throw errno("EIO");
  });
  expect(await server.post(twoFiles()).finally(() => failing.mockRestore())).toMatchObject(answers.EIO);
  await expectNothingStored(server);
});

const cutTo = (length, [fd, bytes, offset, wanted, position]) => [
  fd,
  bytes,
  offset,
  Math.min(length, wanted),
  position,
];

/** Fails the descriptors that go past the page cache at `failing`, as a file system does that cannot. */
function withoutDirectWrites(failing, hook = (_, proceed) => proceed()) {
  const direct = new Set();
  const fault = { hits: 0 };
  interceptDisk(async (step, proceed, { args }) => {
    const isDirect = step === "open incoming" ? typeof args[1] === "number" : direct.has(args[0]);
    if (isDirect && step === failing && ++fault.hits) throw errno("EINVAL");
    const result = await hook(step, proceed);
    if (step.startsWith("open")) direct[isDirect ? "add" : "delete"](result);
    return result;
  });
  return fault;
}

test("short writes are continued, from any offset", async () => {
  const server = await startService();
  const lengths = [4096, 1, 4095, 65_536, 100_001];
  let writes = 0;
  interceptDisk((step, proceed, { args }) =>
    step === "write incoming" ? proceed(...cutTo(lengths[writes++ % 5], args)) : proceed(),
  );
  const bytes = randomBytes(2_500_000);
  const { id } = await server.upload(bytes);
  expect(writes).toBeGreaterThan(50);
  expect(sha256((await server.download(id)).bytes)).toBe(sha256(bytes));
});

test.each([
  ["fails", "ENOSPC", () => Promise.reject(errno("ENOSPC"))],
  ["takes no bytes", "EIO", () => 0],
])("a short write whose rest %s refuses the upload", async (_, code, rest) => {
  const server = await startService();
  let writes = 0;
  interceptDisk((step, proceed, { args }) => {
    if (step !== "write incoming") return proceed();
    return writes++ === 0 ? proceed(...cutTo(2, args)) : rest();
  });
  expect(await server.post(twoFiles())).toMatchObject(answers[code]);
  await expectNothingStored(server);
});

test.each([0, 3, 5])("a large file whose batch %i cannot be written is refused, and leaves nothing", async (skip) => {
  const server = await startService();
  failDisk("write incoming", "ENOSPC", { skip, times: 1 });
  expect(await server.post(formOf(["file", Buffer.alloc(9_000_000), "a.bin"]))).toMatchObject(answers.ENOSPC);
  await expectNothingStored(server);
  await expectToCarryOn(server);
});

test("batches that reach the disk out of turn still make the file, and its sync waits for the slowest", async () => {
  const server = await startService();
  const steps = [];
  let writes = 0;
  interceptDisk(async (step, proceed) => {
    if (step === "write incoming" && writes++ % 2 === 0) await sleep(30);
    const result = await proceed();
    if (step.endsWith("incoming")) steps.push(step);
    return result;
  });
  const bytes = randomBytes(15_000_000);
  const { id } = await server.upload(bytes);
  expect(steps.lastIndexOf("sync incoming")).toBeGreaterThan(steps.lastIndexOf("write incoming"));
  expect(sha256((await server.download(id)).bytes)).toBe(sha256(bytes));
});

test.each(["open incoming", "write incoming"])("where direct writes fail at %s, ordinary ones serve", async (step) => {
  const server = await startService();
  const fault = withoutDirectWrites(step);
  const bytes = randomBytes(7_000_000);
  const { id } = await server.upload(bytes);
  expect(fault.hits).toBe("O_DIRECT" in constants ? 1 : 0);
  expect(sha256((await server.download(id)).bytes)).toBe(sha256(bytes));
});

test("a failed sync in the background fails the upload, though the last sync would pass", async () => {
  const server = await startService();
  let syncs = 0;
  withoutDirectWrites("open incoming", (step, proceed) =>
    step === "sync incoming" && syncs++ === 0 ? Promise.reject(errno("EIO")) : proceed(),
  );
  expect(await server.post(formOf(["file", Buffer.alloc(17 * 1024 * 1024), "a.bin"]))).toMatchObject(answers.EIO);
  await expectNothingStored(server);
  expect((await server.post(formOf(["file", Buffer.alloc(17 * 1024 * 1024), "a.bin"]))).status).toBe(201);
  // One for the first upload; for the second, one in the background and one at its end.
  expect(syncs).toBe(3);
});

test("when undoing fails too, the caller hears of the first failure, and the log of both", async () => {
  const server = await startService();
  const faults = { "sync incoming": "ENOSPC", "unlink incoming": "EIO" };
  interceptDisk((step, proceed) => (faults[step] ? Promise.reject(errno(faults[step])) : proceed()));
  expect(await server.post(twoFiles())).toMatchObject(answers.ENOSPC);
  expect(server.logs).toContainEqual(expect.objectContaining({ msg: "could not clean up after a failed upload" }));
  expect(await listed(server, {})).toEqual([]);
});

test.each(["unlink file", "sync folder"])("EIO at %s keeps the row for the next sweep", async (step) => {
  const clock = manualClock();
  const server = await startService({ clock, ttl: "1h" });
  const [discarded] = [await server.upload(), await server.upload()];
  const fault = failDisk(step, "EIO");
  expect((await server.json(`/uploads/${discarded.id}`, { method: "DELETE" })).status).toBe(204);
  expect((await server.download(discarded.id)).status).toBe(404);
  clock.advance(3_600_000);
  expect(await server.service.janitor.runOnce()).toMatchObject({ removed: 0, failed: 2 });
  expect((await server.json("/health")).body).toMatchObject({ status: "degraded" });

  fault.heal();
  expect(await server.service.janitor.runOnce()).toMatchObject({ removed: 2, failed: 0 });
  expect((await server.json("/health")).body).toMatchObject({ status: "ok" });
  await expectNothingStored(server);
});

test("one file that will not go does not hold up the others", async () => {
  const server = await startService();
  const ids = (await server.post(twoFiles())).body.uploads.map(({ id }) => id);
  await deleteUploads(server, ids);
  failDisk("unlink file", "EIO", { times: 1 });
  expect(await server.service.janitor.runOnce()).toMatchObject({ removed: 1, failed: 1 });
  expect(server.disk().files).toEqual([ids[0]]);
});

test("a file that cannot be opened is UNAVAILABLE, and one that fails midway never passes for whole", async () => {
  const server = await startService();
  const { id } = await server.upload(Buffer.alloc(1_000_000));
  let failing = "open file";
  let reads = 0;
  interceptDisk((step, proceed) =>
    step === failing && (step === "open file" || reads++ > 1) ? Promise.reject(errno("EIO")) : proceed(),
  );
  expect(await server.json(`/uploads/${id}/content`)).toMatchObject(answers.EIO);
  failing = "read file";
  await expect(server.download(id)).rejects.toThrow();
  failing = "";
  await expectToCarryOn(server);
});

test("storage that has vanished is not made anew, and its files are not taken for removed", async () => {
  const server = await startService();
  const [kept, deleted] = [await server.upload(), await server.upload()];
  await deleteUploads(server, [deleted.id]);
  const storage = join(server.dataDir, "storage");
  renameSync(storage, `${storage}.away`);
  expect((await server.post(twoFiles())).status).toBe(503);
  expect((await server.download(kept.id)).status).toBe(503);
  expect((await server.json("/health")).status).toBe(503);
  await expect(server.service.janitor.runOnce()).rejects.toMatchObject({ code: "UNAVAILABLE" });

  renameSync(`${storage}.away`, storage);
  expect(await server.service.janitor.runOnce()).toMatchObject({ removed: 1 });
  expect(server.disk().files).toEqual([kept.id]);
});

test("on a bare mount point, nothing is written and nothing passes for missing", async () => {
  const { service, dataDir, upload } = await startService();
  const [{ id, size }, { storage }, root] = [await upload(), service, join(dataDir, "storage")];
  renameSync(root, `${root}.away`);
  mkdirSync(root);
  for (const step of [
    () => storage.copy(id, "ab".padEnd(34, "1"), size).publish(),
    () => storage.setSweeps(1),
    () => storage.sweeps(),
    () => storage.freeBytes(),
    () => Readable.from(storage.listSizes()).toArray(),
  ]) {
    await expect(step()).rejects.toMatchObject({ code: "UNAVAILABLE" });
  }
  expect(readdirSync(root)).toEqual([]);
});

test("a fanned-out folder that someone tidied away is made again", async () => {
  const { service, dataDir, disk } = await startService();
  for (const id of ["ab".padEnd(34, "1"), "ab".padEnd(34, "2")]) {
    rmSync(dirname(pathOf(dataDir, id)), { recursive: true, force: true });
    const incoming = service.storage.create(id);
    await incoming.finish();
    await incoming.publish();
    expect(disk().files).toEqual([id]);
  }
});

test("below minFreeDisk uploads are refused, while claims, downloads and sweeps go on", async () => {
  const roomy = await startService();
  const [kept, deleted] = [await roomy.upload(), await roomy.upload()];
  const full = await startService({ dataDir: roomy.dataDir, minFreeDisk: 2 ** 52 });
  expect(await full.post(twoFiles())).toMatchObject(answers.ENOSPC);
  expect(await full.json("/health")).toMatchObject({ status: 200, body: { status: "degraded" } });
  expect(await full.claim({ ids: [kept.id], record: "r" })).toMatchObject({ uploads: [{ status: "CLAIMED" }] });
  expect((await full.download(kept.id)).status).toBe(200);
  await deleteUploads(full, [deleted.id]);
  expect(await full.service.janitor.runOnce()).toMatchObject({ removed: 1 });
});
