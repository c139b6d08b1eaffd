import { cpSync, existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { backUp } from "../../src/maintenance/backup.js";
import { verifyStore } from "../../src/maintenance/verify.js";
import { sha256 } from "../support/api.js";
import { runCli } from "../support/cli.js";
import { inStore, tamper } from "../support/damage.js";
import { failDisk } from "../support/faults.js";
import { onDisk, scratch, startService } from "../support/service.js";
import { begin } from "../support/tus.js";
import { deleteUploads, idsOf, listed } from "../support/workload.js";
import { copyOf, goneBack, sourceAndFolder, stateOf } from "./backups.js";

const log = { warn() {} };
const verify = (dataDir, options = {}) => inStore(dataDir, (store) => verifyStore({ ...store, log }, options));
const backup = (dataDir, folder) =>
  inStore(dataDir, (store) => backUp({ ...store, log }, { dataDir, folder, onProgress() {} }));
const lostIn = async (server) => idsOf(await listed(server, { record: "lost+found" })).sort();

test("verify says that the catalog has gone back, removes no orphan on its word, and adopts them", async () => {
  const { dataDir, finished, orphan } = await goneBack();
  expect(await verify(dataDir, { removeOrphans: true })).toMatchObject({
    problems: [{ id: orphan, detail: expect.stringContaining("--adopt-orphans") }, { problem: "gone-back" }],
    removedOrphans: [],
  });
  expect(await runCli(["verify", "--adopt-orphans", "--data-dir", dataDir])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/Adopted 2 orphans.*gone back in time.*lost\+found holds 2 uploads \(17 B\)/s),
    stderr: expect.stringContaining("gone back in time"),
  });
  const server = await startService({ dataDir });
  expect(await lostIn(server)).toEqual([finished, orphan].sort());
  const facts = { contentType: "application/pdf", size: 9, sha256: sha256("%PDF-1.7\n") };
  expect((await server.json(`/uploads/${orphan}`)).body).toMatchObject(facts);
  expect(await verify(dataDir, { deep: true })).toMatchObject({ checked: 3, problems: [] });
});

test("a folder of another epoch is refused as it is, and a new one takes all that is in doubt", async () => {
  const { dataDir, folder, pending, finished } = await goneBack();
  const filesIn = (path) => stateOf(path).filter(([name]) => name !== "");
  const before = filesIn(folder);
  await expect(backup(dataDir, folder)).rejects.toThrow("from before this store was restored");
  expect(filesIn(folder)).toEqual(before);

  const fresh = scratch();
  expect(await backup(dataDir, fresh)).toMatchObject({ uploads: 2, problems: [] });
  expect(await backup(dataDir, fresh)).toMatchObject({ copied: 0, pruned: 0 });
  const server = await startService({ dataDir: fresh });
  await server.service.janitor.runOnce({ olderThan: 0 });
  expect(await lostIn(server)).toEqual([pending, finished].sort());
});

test("a store that was rolled back whole does not prune the backup of its future", async () => {
  const { server, folder } = await sourceAndFolder();
  const snapshot = copyOf(server.dataDir);
  const { id } = await server.upload();
  await server.service.janitor.runOnce();
  await backup(server.dataDir, folder);
  await expect(backup(snapshot, folder)).rejects.toThrow("from before this store was restored");
  expect(onDisk(folder).files).toEqual([id]);
});

test("a backup that is served is a restore, once, though the first start was cut off", async () => {
  const { server, folder } = await sourceAndFolder({ keepDeleted: "1h" });
  const [pending, trashed, unfinished] = [await server.upload(), await server.upload(), await begin(server, 5)];
  await unfinished.patch(0, "ab");
  await server.claim({ ids: [trashed.id], record: "r" });
  await deleteUploads(server, [trashed.id]);
  await server.service.janitor.runOnce();
  await backup(server.dataDir, folder);
  const totals = await inStore(folder, ({ catalog }) => catalog.totals());
  expect(totals).toMatchObject({ incomplete: { count: 0 }, deleted: { count: 1 } });
  expect(await verify(folder, { deep: true })).toMatchObject({ checked: 2, problems: [] });

  failDisk("unlink backup.marker", "EIO", { times: 1 });
  await expect(startService({ dataDir: folder })).rejects.toThrow("EIO");
  const restored = await startService({ dataDir: folder });
  expect(await unfinished.at(restored).head()).toMatchObject({ status: 404 });
  const newer = await restored.upload();
  await restored.service.close();
  const again = await startService({ dataDir: folder });
  await again.service.janitor.runOnce({ olderThan: 0 });
  expect(await lostIn(again)).toEqual([pending.id]);
  expect(again.disk().files).toEqual([pending.id, trashed.id].sort());
  expect((await again.download(newer.id)).status).toBe(404);
});

test("cleanup takes a backup of release 1.1.0 for a restore too, and drops its unfinished uploads", async () => {
  const fixture = fileURLToPath(new URL("../fixtures/stores/1.1.0/data", import.meta.url));
  const dataDir = scratch();
  cpSync(fixture, dataDir, { recursive: true, filter: (path) => !path.endsWith("partial") });
  writeFileSync(join(dataDir, "backup.marker"), "");
  const rowsIn = (folder) =>
    inStore(folder, async ({ catalog }) => ({
      unfinished: (await catalog.resumables.scan(0, 100)).length,
      unclaimed: (await catalog.scan(0, 100)).filter(({ row }) => row.record === null).length,
    }));
  mkdirSync(join(dataDir, "storage", "incoming"));
  const { files } = onDisk(dataDir);
  const before = await rowsIn(copyOf(dataDir));
  expect(before.unfinished * before.unclaimed).toBeGreaterThan(0);

  expect(await runCli(["cleanup", "--older-than", "0s", "--data-dir", dataDir])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("Removed 0 uploads"),
  });
  expect(await rowsIn(dataDir)).toEqual({ unfinished: 0, unclaimed: 0 });
  expect(onDisk(dataDir).files).toEqual(files);
  expect(existsSync(join(dataDir, "backup.marker"))).toBe(false);
});

test("verify sees a tenant's wrong total, and an unfinished upload that holds more than it counts", async () => {
  const server = await startService();
  await server.upload("hello", { query: "?tenant=acme" });
  const upload = await begin(server, 5);
  await upload.patch(0, "abc");
  expect((await verify(server.dataDir)).problems).toEqual([]);
  tamper(server.dataDir, "update tenant_totals set bytes = 4; update uploads set size = 2 where state = 'arriving'");
  expect((await verify(server.dataDir)).problems).toMatchObject([
    { id: upload.id, problem: "overdrawn" },
    { id: "acme", problem: "wrong-total" },
  ]);
});
