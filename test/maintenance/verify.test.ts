import { mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { verifyStore } from "../../src/maintenance/verify.js";
import { newUploadId } from "../../src/uploads/upload.js";
import { formOf } from "../support/api.js";
import { cliPath, runCli, startNode } from "../support/cli.js";
import { age, inStore, plantOrphan } from "../support/damage.js";
import { failDisk, holdDisk } from "../support/faults.js";
import { pathOf, scratch, startService } from "../support/service.js";
import { deleteUploads, listed, newActors, progressOf } from "../support/workload.js";

const verify = ({ dataDir }, options) => inStore(dataDir, (store) => verifyStore(store, { ...options }));
const cli = ({ dataDir }, ...args) => runCli(["verify", "--data-dir", dataDir, ...args]);
const byProblem = ({ problems }) => Object.fromEntries(problems.map(({ id, problem }) => [problem, id]));

async function damagedStore() {
  const server = await startService();
  const [missing, short, flipped] = (await Promise.all([1, 2, 3, 4].map(() => server.upload()))).map(({ id }) => id);
  rmSync(pathOf(server.dataDir, missing));
  writeFileSync(pathOf(server.dataDir, short), "hell");
  writeFileSync(pathOf(server.dataDir, flipped), "jello");
  return { server, flipped, seen: { missing, "wrong-size": short, orphan: plantOrphan(server.dataDir) } };
}

test("finds missing files, wrong sizes and orphans, and with --deep wrong digests; it changes nothing", async () => {
  const { server, seen, flipped } = await damagedStore();
  const before = server.disk();
  const [quick, deep] = await Promise.all([cli(server), cli(server, "--deep", "--json")]);
  for (const [problem, id] of Object.entries(seen)) expect(quick.stdout).toMatch(new RegExp(`${id} +${problem}`));
  expect(quick).toMatchObject({ code: 1, stdout: expect.stringMatching(/sizes of 4 uploads.*3 problems/), stderr: "" });
  expect(deep).toMatchObject({ code: 1, json: { checked: 4, bytes: 20, removedOrphans: [] } });
  expect(byProblem(deep.json)).toEqual({ ...seen, "wrong-digest": flipped });
  expect(server.disk()).toEqual(before);
});

test("removing orphans removes nothing else, damaged or not", async () => {
  const { server, seen } = await damagedStore();
  const kept = server.disk().files.filter((id) => id !== seen.orphan);
  expect(await verify(server, { deep: true, removeOrphans: true })).toMatchObject({ removedOrphans: [seen.orphan] });
  expect(server.disk().files).toEqual(kept);
  expect(await listed(server, {})).toHaveLength(4);
});

test("an orphan that will not go is reported, and goes the next time", async () => {
  const server = await startService();
  const id = plantOrphan(server.dataDir);
  failDisk("unlink file", "EIO", { times: 1 });
  const { problems } = await verify(server, { removeOrphans: true });
  expect(problems).toEqual([{ id, problem: "orphan", detail: expect.stringContaining("would not go") }]);
  expect(await verify(server, { removeOrphans: true })).toMatchObject({ problems: [], removedOrphans: [id] });
});

test("an orphan is found though it is fresh, or dated in the future", async () => {
  const server = await startService();
  const orphans = [plantOrphan(server.dataDir, 4500), plantOrphan(server.dataDir, -3_600_000)];
  expect((await verify(server)).problems.map(({ id }) => id).sort()).toEqual(orphans.sort());
});

test("files that are not Claimcheck's are passed over, and left alone", async () => {
  const server = await startService();
  const files = join(server.dataDir, "storage", "files");
  mkdirSync(join(files, "00"));
  for (const name of ["notes.txt", "ff", "00/notes.txt"]) writeFileSync(join(files, name), "stray");
  expect(await verify(server, { removeOrphans: true })).toMatchObject({ problems: [], removedOrphans: [] });
  expect(server.disk().files).toHaveLength(3);
});

test("one unreadable file is a finding, but storage that has vanished is a failure", async () => {
  const server = await startService();
  const { id } = await server.upload();
  failDisk("read file", "EIO");
  expect(byProblem(await verify(server, { deep: true }))).toEqual({ unreadable: id });
  renameSync(join(server.dataDir, "storage"), join(server.dataDir, "away"));
  await expect(verifyStore(server.service, {})).rejects.toMatchObject({ code: "UNAVAILABLE" });
});

test("a file that is discarded while verify looks at it is not missing", async () => {
  const server = await startService();
  const { id } = await server.upload();
  const hold = holdDisk("open file");
  const verifying = verify(server, { deep: true });
  await hold.reached;
  await server.json(`/uploads/${id}`, { method: "DELETE" });
  hold.open();
  expect(await verifying).toMatchObject({ checked: 1, problems: [] });
});

test("a file whose size cannot be asked for is a finding too", async () => {
  const server = await startService();
  const { id } = await server.upload();
  failDisk("stat file", "EIO");
  expect(byProblem(await verify(server))).toEqual({ unreadable: id });
});

test("a deleted upload that awaits the janitor is neither missing nor an orphan", async () => {
  const server = await startService();
  const [waiting, halfSwept] = [await server.upload(), await server.upload()];
  await deleteUploads(server, [waiting.id, halfSwept.id]);
  age(pathOf(server.dataDir, waiting.id), 3_600_000);
  rmSync(pathOf(server.dataDir, halfSwept.id));
  expect(await verify(server, { removeOrphans: true })).toMatchObject({ problems: [], removedOrphans: [] });
});

/** A server with one upload that has its bytes in place and is held before its commit. */
async function aboutToCommit() {
  const server = await startService();
  const hold = holdDisk("sync folder");
  const reply = server.post(formOf(["file", "hello", "a.txt"]));
  await hold.reached;
  return { server, hold, reply, id: server.disk().files[0] };
}

test("an upload that waits long for its commit is no orphan", async () => {
  const { server, hold, reply, id } = await aboutToCommit();
  expect(await verify(server, { removeOrphans: true })).toMatchObject({ problems: [], removedOrphans: [] });
  hold.open();
  expect((await reply).status).toBe(201);
  expect(server.disk().files).toEqual([id]);
});

test("a frozen server whose bytes were removed as an orphan cannot acknowledge them when it wakes", async () => {
  const { server, hold, reply, id } = await aboutToCommit();
  // Closing storage stops its signs of life.
  await server.service.storage.close();
  age(pathOf(server.dataDir, id), 3_600_000);
  const verifying = verify(server, { removeOrphans: true });
  await expect.poll(() => server.disk().files).toEqual([]);
  hold.open();
  expect(await verifying).toMatchObject({ removedOrphans: [id] });
  expect((await reply).status).toBe(503);
  expect(await listed(server, {})).toEqual([]);
});

test("beside a server under load it finds nothing, and harms nothing", async () => {
  const server = await startService({ policies: { brief: { ttl: "1ms" } } });
  const actors = newActors(3, "verify");
  let done = false;
  const verifying = async () => {
    while (progressOf(actors) < 60) {
      const [report] = await Promise.all([
        verify(server, { deep: true, removeOrphans: true }),
        server.service.janitor.runOnce(),
      ]);
      expect(report).toMatchObject({ problems: [], removedOrphans: [] });
    }
    done = true;
  };
  await Promise.all([verifying(), ...actors.map((actor) => actor.run(server, () => done))]);
  for (const actor of actors) await actor.check(server);
});

test("on a terminal it shows its progress, and wipes it before the result", async () => {
  const server = await startService();
  await server.upload();
  const asTerminal = "--import=data:text/javascript,process.stderr.isTTY=true";
  const { code, stdout, stderr } = await startNode([asTerminal, cliPath, "verify", "--data-dir", server.dataDir])
    .exited;
  expect(stderr).toContain("100% 1 of 1");
  expect(stderr.endsWith("\r\x1b[K")).toBe(true);
  expect([code, stdout]).toEqual([0, expect.stringContaining("0 problems")]);
});

test("a folder with no store is an error, not a clean result", async () => {
  const { code, stderr } = await cli({ dataDir: scratch() });
  expect([code, stderr]).toEqual([1, expect.stringContaining("There is no Claimcheck store")]);
});

test("variants without a row are orphans, and those of an upload are left alone", async () => {
  const server = await startService();
  const { variants } = server.service.storage;
  const [{ id: kept }, stray, orphan] = [await server.upload(), newUploadId(), plantOrphan(server.dataDir)];
  for (const id of [kept, stray, orphan]) await variants.write(id, "recipe", Buffer.from("small"));
  const { problems } = await verify(server);
  expect(Object.fromEntries(problems.map(({ id, detail }) => [id, detail]))).toEqual({
    [stray]: "image variants that no row names",
    [orphan]: "6 bytes that no row names",
  });
  expect((await verify(server, { removeOrphans: true })).problems).toEqual([]);
  const left = [];
  for await (const id of variants.list()) left.push(id);
  expect([left, server.disk().files]).toEqual([[kept], [kept]]);
});
