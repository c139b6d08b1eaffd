import { existsSync, readdirSync, renameSync, rmSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runCli, startServer } from "../support/cli.js";
import { plantOrphan, tamper } from "../support/damage.js";
import { errno, failDisk, holdDisk, interceptDisk } from "../support/faults.js";
import { onDisk, pathOf, scratch, startService } from "../support/service.js";
import { deleteUploads, newActors, progressOf, workloadEnv } from "../support/workload.js";
import { copyOf, sourceAndFolder, wholeUploadsIn } from "./backups.js";

test("a backup is restored by serving it, with its claims, tickets and bytes", async () => {
  const { server, folder, command } = await sourceAndFolder();
  const [claimed, pending] = [await server.upload("claimed"), await server.upload("pending")];
  await server.claim({ ids: [claimed.id], record: "r" });
  const ticket = await server.ticket({ owner: "ann" });
  plantOrphan(server.dataDir);
  const stdout = `Backed up 2 uploads to ${folder}: copied 2 files (14 B), pruned 0 files.\n`;
  expect(await command()).toMatchObject({ code: 0, stdout, stderr: "" });
  expect(readdirSync(folder).sort()).toEqual(["backup.marker", "catalog.sqlite", "storage"]);
  expect(statSync(join(folder, "catalog.sqlite")).mode & 0o077).toBe(0);
  expect(onDisk(folder)).toEqual({ files: [claimed.id, pending.id].sort(), incoming: [] });

  const restored = await startService({ dataDir: folder });
  for (const { id } of [claimed, pending]) {
    expect((await restored.json(`/uploads/${id}`)).body).toEqual((await server.json(`/uploads/${id}`)).body);
    expect(await restored.download(id)).toEqual(await server.download(id));
  }
  const { id } = await restored.as(ticket).upload();
  await deleteUploads(restored, [id]);
  // The hold that the backup took at the source must not stop sweeps here.
  expect(await restored.service.janitor.runOnce()).toMatchObject({ removed: 1 });
});

test("a second run copies what is new or cut short, and prunes what has gone", async () => {
  const { server, folder, backup, command } = await sourceAndFolder();
  const [kept, cut, gone] = [await server.upload(), await server.upload(), await server.upload()];
  await backup();
  const { ino } = statSync(pathOf(folder, kept.id));
  truncateSync(pathOf(folder, cut.id), 1);
  await deleteUploads(server, [gone.id]);
  const added = await server.upload();
  expect((await command("--json")).json).toEqual({ folder, uploads: 3, copied: 2, bytes: 10, pruned: 1, problems: [] });
  expect(statSync(pathOf(folder, kept.id)).ino).toBe(ino);
  expect(await wholeUploadsIn(folder)).toEqual([kept.id, cut.id, added.id]);
  expect(await backup()).toMatchObject({ copied: 0, pruned: 0 });
});

test("under load, each backup holds every owner's uploads as they were at one instant of its run", async () => {
  const [dataDir, folder] = [scratch(), scratch()];
  const server = await startServer(dataDir, { env: workloadEnv });
  const actors = newActors(3, "backup");
  const backups = [];
  const backingUp = async () => {
    await expect.poll(() => progressOf(actors)).toBeGreaterThan(10);
    while (backups.length < 3) {
      const since = actors.map((actor) => actor.acknowledged);
      const result = await runCli(["backup", folder, "--data-dir", dataDir, "--json"]);
      expect(result).toMatchObject({ code: 0, json: { problems: [] } });
      expect(onDisk(folder).files).toHaveLength(result.json.uploads);
      backups.push({ since, copy: copyOf(folder) });
    }
  };
  await Promise.all([backingUp(), ...actors.map((actor) => actor.run(server, () => backups.length === 3))]);
  for (const { since, copy } of backups) {
    await wholeUploadsIn(copy);
    const restored = await startService({ dataDir: copy });
    for (const [index, actor] of actors.entries()) await actor.check(restored, since[index]);
  }
});

test("no bytes are removed until the backup has copied them", async () => {
  const { server, folder, backup } = await sourceAndFolder();
  const { id } = await server.upload();
  const hold = holdDisk("open file");
  const running = backup();
  await hold.reached;
  expect((await server.json(`/uploads/${id}`, { method: "DELETE" })).status).toBe(204);
  expect(await server.service.janitor.runOnce()).toMatchObject({ removed: 0 });
  hold.open();
  await running;
  expect(await wholeUploadsIn(folder)).toEqual([id]);
  expect(await server.service.janitor.runOnce()).toMatchObject({ removed: 1 });
});

test("a hold that lapses frees the janitor, and fails the backup instead of leaving a hole in it", async () => {
  const { server, folder, backup } = await sourceAndFolder();
  await backup();
  const { id } = await server.upload();
  const hold = holdDisk("open file");
  const running = backup();
  await hold.reached;
  tamper(server.dataDir, "update holds set expires_at = 0");
  await server.json(`/uploads/${id}`, { method: "DELETE" });
  hold.open();
  await expect(running).rejects.toThrow("Run the backup again");
  expect(await wholeUploadsIn(folder)).toEqual([]);
});

/** A backup that holds `before`, of a store that now holds `after`. */
async function staleBackup() {
  const setup = await sourceAndFolder();
  const before = [(await setup.server.upload()).id];
  await setup.backup();
  await deleteUploads(setup.server, before);
  return { ...setup, before, after: [(await setup.server.upload()).id] };
}

test("cut off at any step, a backup is the old one or the new one, whole, and the next run completes it", async () => {
  const { folder, backup, before, after } = await staleBackup();
  let cuts = [];
  interceptDisk((step, proceed) => {
    if (/^(write|sync|rename|unlink)/.test(step)) cuts?.push(copyOf(folder));
    return proceed();
  });
  await backup();
  const copies = cuts;
  cuts = undefined;
  const found = [];
  for (const copy of copies) {
    found.push(await wholeUploadsIn(copy));
    await backup(copy);
    expect(onDisk(copy)).toEqual({ files: after, incoming: [] });
  }
  expect([...new Set(found.map(String))]).toEqual([String(before), String(after)]);
});

test.each(["write incoming", "rename incoming", "sync catalog.draft", "rename catalog.draft"])(
  "a full disk at %s is named, keeps the old backup, and frees the janitor",
  async (step) => {
    const { server, folder, backup, before } = await staleBackup();
    failDisk(step, "ENOSPC");
    await expect(backup()).rejects.toMatchObject({ code: "STORAGE_FULL", message: expect.stringContaining(folder) });
    expect(await wholeUploadsIn(folder)).toEqual(before);
    expect(onDisk(folder).incoming).toEqual([]);
    expect(await server.service.janitor.runOnce()).toMatchObject({ removed: 1 });
  },
);

test("a log left beside the old catalog is not applied to the new one", async () => {
  const { folder, backup, after } = await staleBackup();
  const dataDir = copyOf(folder);
  // With the marker, the log would be of a new epoch, and the folder would be refused for that.
  rmSync(join(dataDir, "backup.marker"));
  const served = await startService({ dataDir });
  await served.upload();
  const killed = copyOf(served.dataDir);
  for (const name of ["catalog.sqlite-wal", "catalog.sqlite-shm"]) renameSync(join(killed, name), join(folder, name));
  await backup();
  expect(existsSync(join(folder, "catalog.sqlite-wal"))).toBe(false);
  expect(await wholeUploadsIn(folder)).toEqual(after);
});

test("a backup whose catalog has rotted gets a new one", async () => {
  const { folder, backup, after } = await staleBackup();
  writeFileSync(join(folder, "catalog.sqlite"), "rot ".repeat(2000));
  await backup();
  expect(await wholeUploadsIn(folder)).toEqual(after);
});

test("damaged files are reported and not copied, and a good copy from before is kept", async () => {
  const { server, folder, backup, command } = await sourceAndFolder();
  const saved = await server.upload();
  await backup();
  const [missing, short, flipped, good] = await Promise.all([1, 2, 3, 4].map(async () => (await server.upload()).id));
  for (const id of [saved.id, missing]) rmSync(pathOf(server.dataDir, id));
  writeFileSync(pathOf(server.dataDir, short), "hell");
  writeFileSync(pathOf(server.dataDir, flipped), "jello");
  const { code, stdout } = await command();
  expect(code).toBe(1);
  for (const line of [`${missing} +missing`, `${short} +wrong-size`, `${flipped} +wrong-digest`, "lacks 3 files"]) {
    expect(stdout).toMatch(new RegExp(line));
  }
  expect(onDisk(folder)).toEqual({ files: [saved.id, good].sort(), incoming: [] });
});

test("nothing is pruned for as long as there is damage", async () => {
  const { server, folder, backup, before, after } = await staleBackup();
  rmSync(pathOf(server.dataDir, after[0]));
  expect(await backup()).toMatchObject({ pruned: 0, problems: [{ id: after[0] }] });
  expect(onDisk(folder).files).toEqual(before);
  await deleteUploads(server, after);
  expect(await backup()).toMatchObject({ pruned: 1, problems: [] });
});

test("one unreadable file does not stop the others from being backed up", async () => {
  const { server, folder, backup } = await sourceAndFolder();
  const [bad, good] = [await server.upload(), await server.upload()];
  interceptDisk((step, proceed, { path }) =>
    step === "read file" && path.endsWith(bad.id) ? Promise.reject(errno("EIO")) : proceed(),
  );
  expect((await backup()).problems).toMatchObject([{ id: bad.id, problem: "unreadable" }]);
  expect(onDisk(folder).files).toEqual([good.id]);
});

test("storage that vanishes during a backup fails it, and the old backup stays", async () => {
  const { server, folder, backup, before } = await staleBackup();
  const hold = holdDisk("open file");
  const running = backup();
  await hold.reached;
  renameSync(join(server.dataDir, "storage"), join(server.dataDir, "away"));
  hold.open();
  await expect(running).rejects.toMatchObject({ code: "UNAVAILABLE" });
  expect(await wholeUploadsIn(folder)).toEqual(before);
});
