import { copyFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import Database from "better-sqlite3";
import { expect, onTestFinished, test, vi } from "vitest";
import { staleAfter } from "../../src/uploads/sweep/sweep.js";
import { formOf } from "../support/api.js";
import { age, tamper } from "../support/damage.js";
import { errno, failDisk, interceptCommits } from "../support/faults.js";
import { manualClock, pathOf, scratch, startService } from "../support/service.js";
import { deleteUploads, listed } from "../support/workload.js";

const form = () => formOf(["note", "x".repeat(100_000)], ["a", "first", "a.txt"], ["b", "second", "b.txt"]);
const unavailable = { status: 503, body: { code: "UNAVAILABLE" } };
const full = { status: 507, body: { code: "STORAGE_FULL" } };

/** Fails the next commit with `code`: before it is made, or with `made` after. */
function failNextCommit(code, { made = false } = {}) {
  let failed = false;
  interceptCommits((statement, proceed) => {
    if (statement !== "commit" || failed) return proceed();
    failed = true;
    if (made) proceed();
    throw errno(code);
  });
}

/** Sets a fault up just before the next request's rows are added, so that its reservation is spared. */
function beforeRows({ service: { catalog } }, setUp) {
  const insert = catalog.insert.bind(catalog);
  catalog.insert = (...args) => {
    catalog.insert = insert;
    setUp();
    return insert(...args);
  };
}

/** Takes the write lock as another process would, and returns the function that lets go. */
function lock({ dataDir }) {
  const other = new Database(join(dataDir, "catalog.sqlite"));
  onTestFinished(() => other.close());
  other.exec("begin immediate");
  return () => other.exec("end");
}

test("a catalog that cannot grow refuses the whole request and leaves nothing", async () => {
  const server = await startService();
  const { sqlite } = server.service.catalog.connection;
  sqlite.pragma(`max_page_count = ${sqlite.pragma("page_count", { simple: true }) + 10}`);
  expect(await server.post(form())).toMatchObject(full);
  expect(await listed(server, {})).toEqual([]);
  expect(server.disk()).toEqual({ files: [], incoming: [] });
  expect(await server.upload()).toMatchObject({ status: "PENDING" });
});

test("a commit that found the disk full is known to have failed, so its bytes go", async () => {
  const server = await startService();
  beforeRows(server, () => failNextCommit("SQLITE_FULL"));
  expect(await server.post(form())).toMatchObject(full);
  expect(server.disk()).toEqual({ files: [], incoming: [] });
  expect((await server.post(form())).status).toBe(201);
});

test.each([
  ["SQLITE_FULL", full],
  ["SQLITE_IOERR_FSYNC", unavailable],
])("a request whose reservation keeps meeting %s publishes nothing", async (code, refusal) => {
  const server = await startService();
  interceptCommits((statement, proceed) => {
    if (statement === "commit") throw errno(code);
    return proceed();
  });
  const renames = failDisk("rename incoming", "EIO");
  expect(await server.post(form())).toMatchObject(refusal);
  expect([renames.seen, server.disk()]).toEqual([0, { files: [], incoming: [] }]);
});

test.each([true, false])("a commit in doubt keeps its bytes until a sweep (it was made: %s)", async (made) => {
  const clock = manualClock();
  const server = await startService({ clock });
  beforeRows(server, () => failNextCommit("SQLITE_IOERR_FSYNC", { made }));
  expect(await server.post(form())).toMatchObject(unavailable);
  expect(server.disk().files).toHaveLength(2);
  expect(await listed(server, {})).toHaveLength(made ? 2 : 0);

  clock.advance(staleAfter);
  for (const id of server.disk().files) age(pathOf(server.dataDir, id), staleAfter);
  await server.service.janitor.runOnce();
  expect(server.disk().files).toHaveLength(made ? 2 : 0);
  expect((await server.post(form())).status).toBe(201);
});

test("a failed sync of the log keeps the bytes, and no later commit rests on that log", async () => {
  const server = await startService();
  beforeRows(server, () => failDisk("sync log", "EIO", { times: 1 }));
  expect(await server.post(form())).toMatchObject(unavailable);
  expect(server.disk().files).toHaveLength(2);
  await server.upload();
  // The database alone, as if the log had been lost.
  const copy = join(scratch(), "catalog.sqlite");
  copyFileSync(join(server.dataDir, "catalog.sqlite"), copy);
  const database = new Database(copy);
  onTestFinished(() => database.close());
  expect(database.prepare("select filename from uploads").pluck().all()).toEqual(["a.txt", "b.txt"]);
  expect(await listed(server, {})).toHaveLength(3);
});

test("if the rollback fails too, the bytes are still kept, and the uncommitted rows never show", async () => {
  const server = await startService();
  beforeRows(server, () =>
    interceptCommits(() => {
      throw errno("SQLITE_IOERR_WRITE");
    }),
  );
  expect(await server.post(form())).toMatchObject(unavailable);
  expect(server.disk().files).toHaveLength(2);
  expect(await server.json(`/uploads/${server.disk().files[0]}`)).toMatchObject(unavailable);
  expect((await server.json("/health")).status).toBe(503);
});

test.each([
  ["SQLITE_FULL", false, "STORAGE_FULL"],
  ["SQLITE_IOERR_FSYNC", false, "UNAVAILABLE"],
  ["SQLITE_IOERR_FSYNC", true, "UNAVAILABLE"],
])("a claim that meets %s (made: %s) is all or nothing, and a retry settles it", async (fault, made, code) => {
  const server = await startService();
  const [old, ...ids] = (await Promise.all([server.upload(), server.upload(), server.upload()])).map(({ id }) => id);
  await server.claim({ ids: [old], record: "r" });
  const slot = async () => (await listed(server, { record: "r" })).map(({ id }) => id);
  failNextCommit(fault, { made });
  expect(await server.claim({ ids, record: "r", mode: "REPLACE" })).toMatchObject({ code });
  expect(await slot()).toEqual(made ? ids : [old]);
  expect(await server.claim({ ids, record: "r", mode: "REPLACE" })).toHaveProperty("uploads");
  expect(await slot()).toEqual(ids);
});

test("a claim that fails at its last row changes nothing, and spares the writes that share its commit", async () => {
  const { service, dataDir, upload } = await startService();
  const [a, b, c] = (await Promise.all([upload(), upload(), upload()])).map(({ id }) => id);
  tamper(
    dataDir,
    `create trigger t before update on uploads when old.id = '${b}' begin select raise(abort, 'no'); end`,
  );
  const claim = (ids) => service.catalog.claim({ ids, record: "r", slot: "s", mode: "APPEND", owner: null });
  const outcomes = await Promise.allSettled([claim([a, b]), claim([c])]);
  expect(outcomes).toMatchObject([{ reason: { code: "UNAVAILABLE" } }, { status: "fulfilled" }]);
  expect((await service.catalog.get([a, b, c])).map(({ status }) => status)).toEqual(["PENDING", "PENDING", "CLAIMED"]);
});

test("a discard whose commit fails removes no bytes", async () => {
  const server = await startService();
  const { id } = await server.upload();
  failNextCommit("SQLITE_IOERR_FSYNC");
  expect(await server.json(`/uploads/${id}`, { method: "DELETE" })).toMatchObject(unavailable);
  expect(String((await server.download(id)).bytes)).toBe("hello");
});

test("on a disk too full for any commit, a sweep still frees what it can, and the next one finishes", async () => {
  const server = await startService();
  await deleteUploads(server, [(await server.upload()).id]);
  const stale = join(server.dataDir, "storage", "incoming", "a".repeat(34));
  writeFileSync(stale, "left by a crash");
  age(stale, 3_600_000);
  let isFull = true;
  interceptCommits((statement, proceed) => {
    if (statement === "commit" && isFull) throw errno("SQLITE_FULL");
    return proceed();
  });
  await expect(server.service.janitor.runOnce()).rejects.toMatchObject({ code: "STORAGE_FULL" });
  expect(server.disk()).toEqual({ files: [], incoming: [] });
  isFull = false;
  expect(await server.service.janitor.runOnce()).toMatchObject({ removed: 1, failed: 0 });
});

test("writes wait for a busy database, and reads go on meanwhile", async () => {
  const server = await startService();
  const { id } = await server.upload();
  const unlock = lock(server);
  const writes = Promise.all([server.upload(), server.claim({ ids: [id], record: "r" })]);
  await expect.poll(() => server.disk().incoming).toHaveLength(1);
  await sleep(100);
  expect((await server.json(`/uploads/${id}`)).body.status).toBe("PENDING");
  unlock();
  expect(await writes).toMatchObject([{ status: "PENDING" }, { uploads: [{ status: "CLAIMED" }] }]);
});

test("a database that stays busy is UNAVAILABLE, in plain words, and leaves nothing", async () => {
  const server = await startService({ idleTimeout: "24h" });
  const unlock = lock(server);
  // Time runs a hundred times as fast, so that the wait is short.
  const now = performance.now.bind(performance);
  const hurried = vi.spyOn(performance, "now").mockImplementation(() => now() * 100);
  const reply = await server.post(formOf(["a", "first", "a.txt"])).finally(() => hurried.mockRestore());
  expect(reply).toMatchObject({ status: 503, body: { error: "The catalog is locked by another process. Try again." } });
  expect(server.disk()).toEqual({ files: [], incoming: [] });
  unlock();
  expect(await server.upload()).toMatchObject({ status: "PENDING" });
});

test.each([
  ["removed", (path) => rmSync(path)],
  ["robbed of its log", (path) => rmSync(`${path}-wal`)],
  [
    "replaced",
    (path) => {
      copyFileSync(path, `${path}.copy`);
      renameSync(`${path}.copy`, path);
    },
  ],
])("a catalog that is %s under the server acknowledges nothing more", async (_, damage) => {
  const server = await startService();
  damage(join(server.dataDir, "catalog.sqlite"));
  expect(await server.post(form())).toMatchObject({ status: 503, body: { error: expect.stringMatching(/removed/) } });
  expect((await server.json("/health")).status).toBe(503);
  expect(server.disk()).toEqual({ files: [], incoming: [] });
});

test("a server stops writing once a newer release has migrated the catalog under it", async () => {
  const server = await startService();
  const { id } = await server.upload();
  await deleteUploads(server, [id]);
  tamper(server.dataDir, "pragma user_version = 999");
  await expect(server.service.janitor.runOnce()).rejects.toThrow(/newer/);
  expect(server.disk().files).toEqual([id]);
  expect(await server.post(form())).toMatchObject({ status: 503, body: { error: expect.stringMatching(/newer/) } });
});
