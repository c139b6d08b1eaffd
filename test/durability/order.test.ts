import { ServerResponse } from "node:http";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { backUp } from "../../src/maintenance/backup.js";
import { Folders } from "../../src/storage/disk/folders.js";
import { copyUploads } from "../../src/uploads/intake/copy.js";
import { fileOf } from "../conformance/rows.js";
import { formOf } from "../support/api.js";
import { inStore } from "../support/damage.js";
import { errno, gate, interceptCommits, interceptDisk } from "../support/faults.js";
import { scratch, startService } from "../support/service.js";
import { deleteUploads } from "../support/workload.js";

// A killed process loses nothing that it had written, synced or not. Only the order of its calls shows what a power
// cut would leave.

/**
 * Lists the steps that change the disk, the commits and the replies, as each ends. Syncs are slowed, so that one which
 * nobody waited for ends out of turn, and `slowest` outlasts any that runs beside it. `faultAt` may fail a step.
 */
function trace(slowest, faultAt) {
  const steps = [];
  interceptDisk(async (step, proceed) => {
    if (step === slowest || step.startsWith("sync")) await sleep(step === slowest ? 150 : 30);
    const fault = faultAt?.(step);
    if (fault) throw fault;
    const result = await proceed();
    if (/^(write|sync|rename|link|unlink)/.test(step)) steps.push(step);
    return result;
  });
  interceptCommits((statement, proceed, database) => {
    const setting = (name) => database.pragma(name, { simple: true });
    // https://www.sqlite.org/pragma.html#pragma_synchronous: 2 is FULL, with which a commit syncs the log.
    const synced = setting("synchronous") === 2 && setting("journal_mode") === "wal";
    proceed();
    steps.push(synced ? statement : `unsynced ${statement}`);
  });
  const { writeHead } = ServerResponse.prototype;
  const spy = vi.spyOn(ServerResponse.prototype, "writeHead").mockImplementation(function (status, ...rest) {
    steps.push(`reply ${status}`);
    return writeHead.call(this, status, ...rest);
  });
  onTestFinished(() => spy.mockRestore());
  return steps;
}

const newRows = ["unsynced commit", "sync log"];
const firstName = ["sync files", "rename incoming"];

/**
 * Takes out two things that run beside the rest. The reservation that names the files must be durable before any
 * rename. The sync of a file's bytes must follow its last write, and end before the rows are committed.
 */
function inTurn(steps, files = 1) {
  const [commit, sync] = newRows.map((step) => steps.indexOf(step));
  expect([commit < sync, sync < steps.indexOf("rename incoming")]).toEqual([true, true]);
  const rest = steps.filter((_, index) => index !== commit && index !== sync);
  const syncs = [...rest.keys()].filter((index) => rest[index] === "sync incoming");
  expect(syncs).toHaveLength(files);
  expect(syncs.at(-1)).toBeGreaterThan(rest.lastIndexOf("write incoming"));
  expect(syncs.at(-1)).toBeLessThan(rest.lastIndexOf("unsynced commit"));
  return rest.filter((step) => step !== "sync incoming");
}

const firstUpload = ["write incoming", ...firstName, "sync folder", ...newRows, "reply 201"];

test.each(["sync log", "sync incoming", "sync folder"])(
  "an upload syncs its reservation before its name, its name and bytes before its row, and then replies (slow %s)",
  async (slowest) => {
    const server = await startService();
    const steps = trace(slowest);
    await server.upload();
    expect(inTurn(steps)).toEqual(firstUpload);
  },
);

test("an upload under a quota has its share before it writes a byte, and its name only once that is durable", async () => {
  const server = await startService();
  const owner = server.as(await server.ticket({ owner: "ann" }));
  const steps = trace("sync log");
  await owner.upload();
  expect(steps[0]).toBe("unsynced commit");
  expect(inTurn(steps)).toEqual(firstUpload);
});

test("an upload waits for three syncs in turn, because that of its bytes runs beside the first two", async () => {
  const server = await startService();
  const owner = server.as(await server.ticket({ owner: "ann" }));
  const [log, bytes, name] = [gate(), gate(), gate()];
  const gates = { "sync log": log, "sync incoming": bytes, "sync folder": name };
  interceptDisk(async (step, proceed) => {
    await gates[step]?.wait();
    return proceed();
  });
  const uploading = owner.upload();
  await Promise.all([log.reached, bytes.reached]);
  log.open();
  await name.reached;
  for (const each of [name, bytes]) each.open();
  expect(await uploading).toMatchObject({ status: "PENDING" });
});

test("every file of a request is durable before the one commit that adds them all", async () => {
  const server = await startService();
  const steps = trace("sync incoming");
  await server.post(formOf(["a", "one", "a.txt"], ["b", "", "b.txt"], ["c", "three", "c.txt"]));
  const rest = inTurn(steps, 3);
  expect(rest.slice(-4)).toEqual(["sync folder", ...newRows, "reply 201"]);
  expect(rest.slice(rest.indexOf("rename incoming")).filter((step) => /commit|log/.test(step))).toEqual(newRows);
});

test("a large file is synced after its last write", async () => {
  const server = await startService();
  const steps = trace("write incoming");
  await server.upload(Buffer.alloc(5_000_000));
  const rest = inTurn(steps);
  expect(rest.slice(rest.lastIndexOf("write incoming"))).toEqual(firstUpload);
});

test("where an open file cannot be moved, it is synced and closed first", async () => {
  const server = await startService();
  const steps = trace(
    "sync incoming",
    (step) => step === "rename incoming" && !steps.includes("sync incoming") && errno("ETXTBSY"),
  );
  await server.upload();
  expect(inTurn(steps)).toEqual(firstUpload);
});

test("a copy has its name only once its reservation is durable, and its row only once its name is", async () => {
  const server = await startService();
  await server.claim({ ids: [(await server.upload()).id], record: "r" });
  const steps = trace("sync log");
  await copyUploads(server.service, { record: "r", all: true }, {});
  expect(steps.filter((step) => step !== "sync files")).toEqual([...newRows, "link file", "sync folder", ...newRows]);
});

test("a claim is one synced commit, and touches no file", async () => {
  const server = await startService();
  const [old, first, second] = await Promise.all([server.upload(), server.upload(), server.upload()]);
  await server.claim({ ids: [old.id], record: "r" });
  const steps = trace();
  await server.claim({ ids: [first.id, second.id], record: "r", mode: "REPLACE" });
  expect(steps).toEqual(["commit", "reply 200"]);
});

test("a write that needs a sync gets one, though it shares its commit with one that does not", async () => {
  const { service, upload } = await startService();
  const { id } = await upload();
  const steps = trace();
  const { catalog } = service;
  await Promise.all([catalog.check(), catalog.insert([fileOf()], 1000)]);
  expect(steps.splice(0)).toEqual(newRows);
  // Nobody may see a mark or a claim before it is durable, so it is synced within its commit.
  await Promise.all([catalog.insert([fileOf()], 1000), catalog.markDeleted({ ids: [id], pendingOnly: true })]);
  expect(steps).toEqual(["commit"]);
});

test("bytes go only after their row is durably marked, and the row only after they have durably gone", async () => {
  const server = await startService();
  const [discarded, deleted] = [await server.upload(), await server.upload()];
  const steps = trace();
  await server.json(`/uploads/${discarded.id}`, { method: "DELETE" });
  expect(steps.splice(0)).toEqual(["commit", "unlink file", "sync folder", "commit", "reply 204"]);
  await deleteUploads(server, [deleted.id]);
  await server.service.janitor.runOnce();
  // Storage's count of sweeps must never be ahead of the catalog's, so it follows a synced commit.
  expect(steps.join().replace(/-[-\w]{36}/g, "")).toMatch(
    /^commit,reply 200,commit,sync sweeps,rename sweeps,sync storage,(commit,)*unlink file,sync folder,commit/,
  );
});

test("a new store syncs each folder and its identity before the catalog counts on them", async () => {
  const steps = trace();
  await inStore(join(scratch(), "parent", "data"), () => {}, { create: true });
  const named = steps.map((step) => step.replace(/(claimcheck-test|identity)-.*/, "$1"));
  expect(named).toEqual([
    ...["sync parent", "sync claimcheck-test", "commit"],
    ...["sync storage", "sync data", "sync storage"],
    ...["sync identity", "rename identity", "sync storage", "commit"],
  ]);
});

test("a backup syncs new files, then swaps in a synced catalog, and only then prunes", async () => {
  const server = await startService();
  const options = { dataDir: server.dataDir, folder: join(scratch(), "backup"), onProgress() {} };
  const old = await server.upload();
  await backUp(server.service, options);
  await deleteUploads(server, [old.id]);
  await server.upload();
  const steps = trace();
  await backUp(server.service, options);
  expect(steps.filter((step) => !step.endsWith("commit"))).toEqual([
    // No reservation names a backup's files, so each is whole before it has its name.
    ...["write incoming", "sync incoming", ...firstName, "sync folder"],
    ...["sync catalog.draft", "sync backup", "rename catalog.draft", "sync backup"],
    ...["unlink file", "sync folder"],
  ]);
  steps.length = 0;
  await inStore(options.folder, () => {}, { create: true });
  // The marker goes only once storage durably says that this catalog has gone back in time.
  expect(steps.map((step) => step.replace(/sweeps-.*/, "sweeps"))).toEqual([
    ...["commit", "sync sweeps", "rename sweeps", "sync storage"],
    ...["unlink backup.marker", "sync backup"],
  ]);
});

/** Starts one sync of a folder, asks for two more while it runs, and then lets it end as `ending` does. */
async function overlappingSyncs(ending) {
  const [folders, folder, first] = [new Folders(), scratch(), gate()];
  let syncs = 0;
  interceptDisk((step, proceed) => (step.startsWith("sync") && ++syncs === 1 ? first.wait().then(ending) : proceed()));
  const sync = () => folders.sync(folder).then(() => syncs);
  const running = folders.sync(folder);
  await first.reached;
  const outcomes = Promise.allSettled([running, sync(), sync()]);
  first.open();
  return { late: (await outcomes).slice(1), sync };
}

test("those who come during a folder's sync share the next one, not the running one", async () => {
  const { late } = await overlappingSyncs(() => {});
  expect(late.map(({ value }) => value)).toEqual([2, 2]);
});

test("a folder's failed sync also fails those who came during it, but nobody later", async () => {
  const { late, sync } = await overlappingSyncs(() => Promise.reject(errno("EIO")));
  expect(late.map(({ reason }) => reason?.code)).toEqual(["EIO", "EIO"]);
  expect(await sync()).toBe(2);
});
