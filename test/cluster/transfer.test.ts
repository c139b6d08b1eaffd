import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { part } from "../conformance/storage-rules.js";
import { times } from "../conformance/subjects.js";
import { goneBack } from "../maintenance/backups.js";
import { formOf, sha256 } from "../support/api.js";
import { cliPath, runCli, startNode, startServer } from "../support/cli.js";
import { folderWith, runImport } from "../support/import.js";
import { pathOf, scratch, startService } from "../support/service.js";
import { begin } from "../support/tus.js";
import { deleteUploads, idsOf, listed } from "../support/workload.js";
import { envOf, inBucket, newDatabase, newPrefix } from "./place.js";
import { startRelay } from "./relay.js";

/** An embedded store with `count` uploads that is being served, and an empty target. */
async function newMove(count) {
  const dataDir = scratch();
  const old = await startServer(dataDir);
  const ids = idsOf(await times(count, (index) => old.upload(`file ${index}`)));
  const target = { databaseUrl: await newDatabase(), s3: newPrefix() };
  const args = ["transfer", "--data-dir", dataDir];
  const transfer = (flags = ["--json"], to = target) => runCli([...args, ...flags], { env: envOf(to) });
  const stop = (signal = "SIGTERM") => old.child.kill(signal) && old.exited;
  return { dataDir, old, ids, target, args, transfer, stop };
}

function digestsIn(folder) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const paths = files.map(({ parentPath, name }) => join(parentPath, name));
  return Object.fromEntries(paths.map((path) => [path, sha256(readFileSync(path))]));
}

test("everything a caller can see arrives as it was, and the source is untouched", async () => {
  const { dataDir, old, ids, target, transfer, stop } = await newMove(4);
  const large = randomBytes(part + 1);
  const form = formOf(["note", "a\0b"], ["file", large, "é.bin"], ["file", "", "empty"]);
  const [{ id }] = (await old.post(form, "?owner=ann")).body.uploads;
  await old.claim({ ids: [ids[2], ids[0]], record: "r" });
  await deleteUploads(old, [ids[3]]);
  const everything = `{
    all: uploads { edges { cursor node { id status formField filename contentType size sha256 fields { name value }
      owner policy record slot createdAt expiresAt claimedAt } } }
    slot: uploads(filter: { record: "r" }) { edges { cursor node { id } } }
  }`;
  const before = await old.graphql(everything);
  const ticket = await old.ticket({ owner: "ann" });
  await stop();
  const source = digestsIn(dataDir);

  const report = { outcome: "finished", uploads: 5, copied: 5, bytes: large.length + 18, problems: [] };
  expect(await transfer()).toMatchObject({ code: 0, json: report });
  expect(digestsIn(dataDir)).toEqual(source);
  const node = await startService(target);
  expect(await node.graphql(everything)).toEqual({ data: before.data });
  expect(sha256((await node.as(ticket).download(id)).bytes)).toBe(sha256(large));
  expect(await node.service.catalog.totals()).toMatchObject({ pending: { count: 3 }, claimed: { count: 2 } });

  // New uploads and claims come after the old ones, and a run too many does them no harm.
  const added = await node.upload();
  await node.claim({ ids: [added.id], record: "r" });
  expect(await transfer()).toMatchObject({ code: 0, json: { outcome: "finished", copied: 0 } });
  expect(idsOf(await listed(node, { record: "r" }))).toEqual([ids[2], ids[0], added.id]);
  expect((await listed(node, {})).at(-1).id).toBe(added.id);
  expect((await node.download(added.id)).status).toBe(200);
  // The old catalog would sweep what it takes for expired.
  await expect(startService({ dataDir, s3: target.s3 })).rejects.toThrow("different stores");
});

test("the trash, metadata, tenants, import keys and a finished upload's tus URL arrive, and no alarm", async () => {
  const dataDir = scratch();
  const old = await startService({ dataDir, keepDeleted: "1h" });
  const manifest = folderWith({ a: "a", b: "bb" }, "path;record;tenant;metadata", 'a;r;acme;{"k":1}', "b;r;acme;");
  const [a, b] = idsOf((await runImport(manifest, old)).rows);
  await deleteUploads(old, [b]);
  const [finished, unfinished] = [await begin(old, 2), await begin(old, 2)];
  await finished.patch(0, "ab");
  await times(2, () => old.service.janitor.runOnce());
  const usage = await old.service.catalog.usage("acme");
  await old.service.close();

  const target = { databaseUrl: await newDatabase(), s3: newPrefix() };
  const there = { dataDir, env: envOf(target) };
  expect(await runCli(["transfer", "--data-dir", dataDir], there)).toMatchObject({ code: 0, stderr: "" });
  const node = await startService(target);
  await node.service.janitor.runOnce();
  expect(await node.service.catalog.history()).toEqual({ sweeps: 1, epoch: null, restoredAt: null });
  expect(await node.service.catalog.usage("acme")).toEqual(usage);
  expect((await node.json(`/uploads/${a}`)).body.metadata).toEqual({ k: 1 });
  expect(await finished.at(node).head()).toMatchObject({ status: 200, offset: 2 });
  expect(await unfinished.at(node).head()).toMatchObject({ status: 404 });
  expect((await runImport(manifest, there)).rows).toMatchObject([a, b].map((id) => ({ id, known: true })));
  expect((await runCli(["restore", b, "--json"], there)).json.restoredIds).toEqual([b]);
  expect(await runCli(["verify", "--deep", "--json"], there)).toMatchObject({ code: 0, json: { checked: 3 } });
});

test.each(["a restored catalog", "a backup"])("what is in doubt in %s stays so", async (source) => {
  const { pending, finished, ...gone } = await goneBack();
  const [dataDir, doubted] = source === "a backup" ? [gone.folder, [pending]] : [gone.dataDir, [pending, finished]];
  const target = { databaseUrl: await newDatabase(), s3: newPrefix() };
  expect(await runCli(["transfer", "--data-dir", dataDir], { env: envOf(target) })).toMatchObject({ code: 0 });
  const node = await startService(target);
  await node.upload();
  await node.service.janitor.runOnce({ olderThan: 0 });
  expect(idsOf(await listed(node, {})).sort()).toEqual(doubted.sort());
  expect(await node.service.catalog.lost()).toMatchObject({ count: doubted.length });
  expect(await node.service.catalog.history()).toMatchObject({ epoch: expect.any(String) });
});

test("a transfer that is killed cannot be served, and the next run goes on from there", async () => {
  const { ids, target, args, transfer, stop } = await newMove(30);
  await stop();
  const relay = await startRelay(target.s3.endpoint);
  const temporary = scratch();
  const env = { ...envOf({ ...target, s3: { ...target.s3, endpoint: relay.url } }), TMPDIR: temporary };
  const { child, exited } = startNode([cliPath, ...args], { env });
  let puts = 0;
  relay.fault = (sent) => void (/^PUT \S+\/files\//.test(sent) && ++puts === 15 && child.kill("SIGKILL"));
  expect((await exited).signal).toBe("SIGKILL");
  expect(readdirSync(temporary)).toEqual([]);
  await expect(startService(target)).rejects.toThrow("has not finished");

  const { json } = await transfer();
  expect(json).toMatchObject({ outcome: "finished", uploads: 30 });
  expect(json.copied).toBeLessThan(30);
  expect(await inBucket(target.s3)).toEqual({ files: ids.sort(), incoming: [] });
  expect((await runCli(["verify", "--deep", "--json"], { env: envOf(target) })).json).toMatchObject({
    checked: 30,
    problems: [],
  });
});

test("beside a server it copies the bytes, and finishes once that has stopped, even by a kill", async () => {
  const { dataDir, old, ids, target, transfer, stop } = await newMove(3);
  expect(await transfer([])).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/3 of 3 uploads.*Stop its server/s),
  });
  await expect(startService(target)).rejects.toThrow("has not finished");

  const added = await old.upload();
  await old.claim({ ids: [ids[1]], record: "r" });
  await deleteUploads(old, [ids[0]]);
  await stop("SIGKILL");
  // This one is SQLite's scratch space, which every reader writes to.
  const source = { ...digestsIn(dataDir), [join(dataDir, "catalog.sqlite-shm")]: expect.any(String) };
  expect(await transfer()).toMatchObject({ code: 0, json: { outcome: "finished", uploads: 3, copied: 1 } });
  expect(digestsIn(dataDir)).toEqual(source);
  expect((await inBucket(target.s3)).files).toEqual([ids[1], ids[2], added.id].sort());
  expect(idsOf(await listed(await startService(target), { record: "r" }))).toEqual([ids[1]]);

  const again = await startServer(dataDir);
  await again.upload();
  expect(await transfer()).toMatchObject({ code: 1, stderr: expect.stringContaining("has changed since") });
});

test("damaged uploads stop it, until they are skipped", async () => {
  const { dataDir, ids, target, transfer, stop } = await newMove(3);
  await stop();
  rmSync(pathOf(dataDir, ids[0]));
  writeFileSync(pathOf(dataDir, ids[1]), "file X");
  const { code, json } = await transfer();
  expect([code, json.outcome]).toEqual([1, "source-damaged"]);
  expect(json.problems.map(({ problem }) => problem).sort()).toEqual(["missing", "wrong-digest"]);
  await expect(startService(target)).rejects.toThrow("has not finished");

  expect(await transfer(["--skip-damaged"])).toMatchObject({ code: 0, stdout: expect.stringContaining("Left out 2") });
  expect(idsOf(await listed(await startService(target), {}))).toEqual([ids[2]]);
  expect((await inBucket(target.s3)).files).toEqual([ids[2]]);
});

test("a target that is in use or not set, and a source that is not there, are refused", async () => {
  const { target, transfer, stop } = await newMove(0);
  await stop();
  const used = { databaseUrl: await newDatabase(), s3: newPrefix() };
  const { id } = await (await startService(used)).upload();
  const refusals = [
    [used, [], 1, "database already holds another store"],
    [{ ...target, s3: used.s3 }, [], 1, "bucket already holds a store"],
    [{ s3: target.s3 }, [], 2, "set databaseUrl."],
    [target, ["--data-dir", scratch()], 1, "no Claimcheck store"],
  ];
  for (const [to, flags, code, words] of refusals) {
    expect(await transfer(flags, to)).toMatchObject({ code, stderr: expect.stringContaining(words) });
  }
  expect((await inBucket(used.s3)).files).toEqual([id]);
  expect(await transfer()).toMatchObject({ code: 0, json: { outcome: "finished", uploads: 0 } });
});
