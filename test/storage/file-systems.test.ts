import { existsSync } from "node:fs";
import fs from "node:fs/promises";
import { join } from "node:path";
import Database from "better-sqlite3";
import { expect, onTestFinished, test, vi } from "vitest";
import { sourceAndFolder } from "../maintenance/backups.js";
import { formOf } from "../support/api.js";
import { errno, failDisk, interceptDisk } from "../support/faults.js";
import { startService } from "../support/service.js";
import { deleteUploads } from "../support/workload.js";

function spyOn(...args) {
  const spy = vi.spyOn(...args);
  onTestFinished(() => spy.mockRestore());
  return spy;
}

const asOnWindows = () => spyOn(process, "platform", "get").mockReturnValue("win32");
const aFile = () => formOf(["file", "x", "a.txt"]);

test("where a folder cannot be synced, everything works, with one warning", async () => {
  const warn = spyOn(process, "emitWarning").mockImplementation(() => {});
  let refused = 0;
  interceptDisk(async (step, proceed, { path }) => {
    if (step.startsWith("sync") && existsSync(path) && (await fs.lstat(path)).isDirectory()) {
      throw errno(refused++ % 2 ? "EBADF" : "EINVAL");
    }
    return proceed();
  });
  const { server, backup } = await sourceAndFolder();
  const [, deleted] = [await server.upload(), await server.upload()];
  await deleteUploads(server, [deleted.id]);
  expect(await server.service.janitor.runOnce()).toMatchObject({ removed: 1, failed: 0 });
  expect(await backup()).toMatchObject({ copied: 1 });
  expect(warn.mock.calls).toEqual([[expect.stringContaining("cannot sync a folder (EINVAL)"), "ClaimcheckWarning"]]);
});

test("a file that cannot be synced is still refused", async () => {
  const server = await startService();
  failDisk("sync incoming", "EINVAL");
  expect((await server.post(aFile())).status).toBe(503);
});

test.each(["EPERM", "EACCES", "EBUSY"])("a rename that gets %s is repeated on Windows alone", async (code) => {
  const server = await startService();
  failDisk("rename incoming", code, { times: 4 });
  expect((await server.post(aFile())).status).toBe(503);
  asOnWindows();
  expect((await server.post(aFile())).status).toBe(201);
});

test.each([
  ["held while it is removed", false],
  ["released first on Windows", true],
])("the marker of a backup that is served is %s", async (_, onWindows) => {
  const { folder, backup } = await sourceAndFolder();
  await backup();
  if (onWindows) asOnWindows();
  const found = [];
  interceptDisk((step, proceed, { path }) => {
    if (step !== "unlink backup.marker") return proceed();
    const marker = new Database(path, { timeout: 0, readonly: true });
    try {
      marker.pragma("user_version");
      found.push("free");
    } catch (error) {
      found.push(error.code);
    }
    marker.close();
    return proceed();
  });
  await startService({ dataDir: folder });
  expect([found, existsSync(join(folder, "backup.marker"))]).toEqual([[onWindows ? "free" : "SQLITE_BUSY"], false]);
});

test.each([
  [{ bsize: 1024 ** 2, frsize: 4096 }, 40_960],
  [{ bsize: 4096 }, 40_960],
])("free space with %j is counted in the smaller unit", async (sizes, bytes) => {
  const { service } = await startService();
  spyOn(fs, "statfs").mockResolvedValue({ bavail: 10, ...sizes });
  expect(await service.storage.freeBytes()).toBe(bytes);
});

test("after a failed sync of the log, a process that keeps reading it is named as what blocks writes", async () => {
  const server = await startService();
  const { id } = await server.upload();
  // Litestream holds a read transaction open in this way.
  const replicator = new Database(join(server.dataDir, "catalog.sqlite"));
  onTestFinished(() => replicator.close());
  replicator.exec("begin; select count(*) from uploads");
  failDisk("sync log", "EIO", { times: 1 });
  expect((await server.post(aFile())).status).toBe(503);

  const why = expect.stringMatching(/sync of the catalog's log failed.*Litestream/);
  expect(await server.post(aFile())).toMatchObject({ status: 503, body: { error: why } });
  expect((await server.json("/health")).body.checks.database).toEqual({ status: "down", reason: why });
  expect((await server.download(id)).status).toBe(200);
  replicator.exec("end");
  expect((await server.post(aFile())).status).toBe(201);
});
