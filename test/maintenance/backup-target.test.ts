import { existsSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cliPath, runCli, startNode } from "../support/cli.js";
import { inStore } from "../support/damage.js";
import { failDisk, holdDisk } from "../support/faults.js";
import { onDisk, scratch, startService } from "../support/service.js";
import { copyOf, sourceAndFolder, wholeUploadsIn } from "./backups.js";

const refused = (words) => ({ code: "INVALID_INPUT", message: expect.stringContaining(words) });

test("the store itself, or a folder inside it, is refused by any name", async () => {
  const { server, backup } = await sourceAndFolder();
  const link = join(scratch(), "link");
  symlinkSync(server.dataDir, link);
  for (const target of [server.dataDir, join(server.dataDir, "new"), link, join(link, "storage", "new", "er")]) {
    await expect(backup(target)).rejects.toMatchObject(refused("is the store itself, or inside it"));
  }
  expect(existsSync(join(server.dataDir, "new"))).toBe(false);
});

test("a file, or a folder with other things in it, is refused and left as it is", async () => {
  const { backup } = await sourceAndFolder();
  const folder = scratch();
  writeFileSync(join(folder, "notes.txt"), "mine");
  await expect(backup(folder)).rejects.toMatchObject(refused("is not empty, and is not a backup"));
  await expect(backup(join(folder, "notes.txt"))).rejects.toMatchObject(refused("is not a folder"));
  expect(readdirSync(folder)).toEqual(["notes.txt"]);
});

test("the root of a fresh file system is taken, and so is a folder whose name only begins like the store's", async () => {
  const parent = scratch();
  const { backup } = await sourceAndFolder({ dataDir: join(parent, "data") });
  mkdirSync(join(parent, "data-backup", "lost+found"), { recursive: true });
  expect(await backup(join(parent, "data-backup"))).toMatchObject({ uploads: 0, problems: [] });
});

test("another store, and another store's backup, are refused", async () => {
  const [ours, theirs] = [await sourceAndFolder(), await sourceAndFolder()];
  const { id } = await theirs.server.upload();
  await theirs.backup();
  await expect(ours.backup(theirs.server.dataDir)).rejects.toMatchObject(refused("has been served"));
  await expect(ours.backup(theirs.folder)).rejects.toMatchObject(refused("a different store"));
  expect(await wholeUploadsIn(theirs.folder)).toEqual([id]);
});

test("a backup that has been served is never written over", async () => {
  const { folder, backup, command } = await sourceAndFolder();
  await backup();
  const restored = await startService({ dataDir: folder });
  const { id } = await restored.upload();
  await restored.service.close();
  expect(await command()).toMatchObject({ code: 2, stderr: expect.stringContaining("has been served") });
  expect(await wholeUploadsIn(folder)).toEqual([id]);
});

test("a backup stays one when it is only read, or when a copy of it is served", async () => {
  const { folder, backup } = await sourceAndFolder();
  await backup();
  expect(await runCli(["verify", "--deep", "--data-dir", folder])).toMatchObject({ code: 0 });
  await startService({ dataDir: copyOf(folder) });
  expect(await backup()).toMatchObject({ problems: [] });
});

test("a backup that another process is reading is not replaced under it", async () => {
  const { folder, backup } = await sourceAndFolder();
  await backup();
  await inStore(folder, () => expect(backup()).rejects.toThrow(/Another process has .* open/));
});

test("while a backup is being written, its folder is neither backed up to nor served", async () => {
  const { server, folder, backup, command } = await sourceAndFolder();
  await backup();
  const { id } = await server.upload();
  const hold = holdDisk("rename incoming");
  const running = backup();
  await hold.reached;
  for (const result of await Promise.all([command(), runCli(["serve", "--port", "0", "--data-dir", folder])])) {
    expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining("A backup is being written") });
  }
  hold.open();
  await running;
  expect(await wholeUploadsIn(folder)).toEqual([id]);
});

test("a backup that was killed leaves no lock, and the next run clears what it did leave", async () => {
  const { server, folder, backup } = await sourceAndFolder();
  const { id } = await server.upload();
  const dieAtRename = `import fs from "node:fs";
    const { rename } = fs;
    fs.rename = (from, to, done) => to.includes("${id}") ? process.kill(process.pid, "SIGKILL") : rename(from, to, done);`;
  const preload = `--import=data:text/javascript,${encodeURIComponent(dieAtRename)}`;
  const killed = await startNode([preload, cliPath, "backup", folder, "--data-dir", server.dataDir]).exited;
  expect([killed.signal, onDisk(folder).incoming]).toEqual(["SIGKILL", expect.arrayContaining([id, "catalog.draft"])]);
  expect(await backup()).toMatchObject({ copied: 1 });
  expect(onDisk(folder)).toEqual({ files: [id], incoming: [] });
});

test.each(["mkdir incoming", "rename catalog.draft"])(
  "a first backup cut off at %s is not served as an empty store, and can be completed",
  async (step) => {
    const { server, folder, backup } = await sourceAndFolder();
    const { id } = await server.upload();
    failDisk(step, "EIO", { skip: step.startsWith("mkdir") ? 1 : 0, times: 1 });
    await expect(backup()).rejects.toThrow("EIO");
    await expect(startService({ dataDir: folder })).rejects.toThrow("never finished");
    await backup();
    expect(await wholeUploadsIn(folder)).toEqual([id]);
  },
);

test.each([
  [{ CLAIMCHECK_DATABASE_URL: "postgres://127.0.0.1:1/none" }, /databaseUrl is set.*pg_dump/s],
  [{ CLAIMCHECK_S3_BUCKET: "b", CLAIMCHECK_S3_ENDPOINT: "http://127.0.0.1:1" }, /s3 is set.*versioning/s],
])("with %o it says what to use instead", async (env, advice) => {
  const folder = join(scratch(), "backup");
  const { code, json } = await runCli(["backup", folder, "--json"], { env });
  expect([code, json]).toEqual([2, { code: "INVALID_INPUT", error: expect.stringMatching(advice) }]);
  expect(existsSync(folder)).toBe(false);
});

test("an empty argument is not taken for the current folder", async () => {
  expect(await runCli(["backup", ""], { cwd: scratch() })).toMatchObject({ code: 2 });
});
