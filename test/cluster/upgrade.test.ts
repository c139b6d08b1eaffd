import { randomBytes } from "node:crypto";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import pg from "pg";
import { describe, expect, onTestFinished, test } from "vitest";
import { migrate } from "../../src/catalog/postgres/migrate.js";
import { part } from "../conformance/storage-rules.js";
import { times } from "../conformance/subjects.js";
import { copyOf } from "../maintenance/backups.js";
import { formOf } from "../support/api.js";
import { apiKey, scratch } from "../support/service.js";
import { begin, expectWhole } from "../support/tus.js";
import { deleteUploads, listed, newActors, progressOf, workloadEnv } from "../support/workload.js";
import { open } from "./application.js";
import { lastRelease, nextRelease, places, thisRelease } from "./other-releases.js";
import { newDatabase } from "./place.js";
import { query, startPgBouncer } from "./servers/postgres.js";

const patiently = { timeout: 90_000, interval: 100 };
const sound = { code: 0, json: { problems: [] } };

/** Actors who take each step on the next of `nodes`, a list that may change. No request may fail. */
function startLoad(nodes) {
  const actors = newActors(3, "upgrade", { resumable: true });
  let running = true;
  const acting = Promise.all(
    actors.map(async (actor) => {
      for (let turn = 0; running; turn++)
        await actor.act(nodes[turn % nodes.length], nodes.at(-1 - (turn % nodes.length)));
    }),
  );
  const stop = () => {
    running = false;
    return acting;
  };
  acting.catch(() => {});
  onTestFinished(() => stop().catch(() => {}));
  return {
    async progress(steps = 12) {
      const goal = progressOf(actors) + steps;
      let failed = false;
      acting.catch(() => (failed = true));
      await expect.poll(() => failed || progressOf(actors) >= goal, patiently).toBe(true);
      if (failed) await acting;
    },
    async expectNothingLost() {
      await stop();
      for (const node of nodes) for (const actor of actors) await actor.check(node);
    },
  };
}

describe.each(places)("on %s", (_, newPlace) => {
  test("a node of 1.1.0 serves while a new one migrates, beside it afterwards, and after a roll-back", async () => {
    const place = await newPlace();
    const nodes = [await lastRelease(place).serve(workloadEnv)];
    const load = startLoad(nodes);
    await load.progress();
    nodes.push(await thisRelease(place).serve(workloadEnv));
    await load.progress(30);
    nodes[1] = await lastRelease(place).serve(workloadEnv);
    await load.progress();
    await load.expectNothingLost();
    for (const node of nodes) expect((await node.json("/health")).body.status).toBe("ok");
    expect(await thisRelease(place).run("verify", "--deep")).toMatchObject(sound);
  });

  test("either release takes the next piece of a resumable upload, whichever began it", async () => {
    const place = await newPlace();
    const nodes = [await lastRelease(place).serve(), await thisRelease(place).serve()];
    // Short pieces wait in a tail, and long ones fill a part of S3's.
    const lengths = [1000, 300_000, 70_000, part, 1, 400_000, part + 5, 9];
    const bytes = randomBytes(lengths.reduce((sum, length) => sum + length));
    for (const turns of ["010101010", "101010101", "001100110", "111001100"]) {
      const [first, ...takers] = [...turns].map((turn) => nodes[turn]);
      const upload = await begin(first, bytes.length);
      let offset = 0;
      for (const [index, node] of takers.entries()) {
        const piece = bytes.subarray(offset, offset + lengths[index]);
        expect(await upload.at(node).head(), turns).toMatchObject({ status: 200, offset });
        expect(await upload.at(node).patch(offset, piece), turns).toMatchObject({ status: 204 });
        offset += piece.length;
      }
      for (const node of nodes) await expectWhole(node, upload.id, bytes);
    }
    expect(await thisRelease(place).run("verify", "--deep")).toMatchObject(sound);
  });

  test("each release takes the other's tickets, links and cursors", async () => {
    const place = await newPlace();
    const env = { CLAIMCHECK_API_KEY: apiKey };
    const nodes = [await lastRelease(place).serve(env), await thisRelease(place).serve(env)];
    for (const [index, [maker, taker]] of [nodes, nodes.toReversed()].entries()) {
      const ann = taker.as(await maker.ticket({ owner: "ann" }));
      const ids = [(await ann.upload("first")).id, (await ann.upload("second")).id];
      await maker.claim({ ids, record: `r${index}`, owner: "ann" });
      const page = `query ($after: String) { uploads(filter: { record: "r${index}" }, first: 1, after: $after) {
        nodes { id a: url b: url(kind: CACHEABLE) c: url(kind: PERMANENT) } pageInfo { endCursor } } }`;
      const {
        nodes: [{ id: _, ...links }],
        pageInfo,
      } = (await maker.graphql(page)).data.uploads;
      for (const link of Object.values(links)) {
        expect(await (await taker.as().request(link.replace(maker.url, ""))).text()).toBe("first");
      }
      expect((await taker.graphql(page, { after: pageInfo.endCursor })).data.uploads.nodes).toMatchObject([
        { id: ids[1] },
      ]);
    }
  });

  test("a node of 1.1.0 damages nothing that the new features wrote", async () => {
    const place = await newPlace();
    const old = await lastRelease(place).serve();
    const { uploads } = await open({ ...place, keepDeleted: "1h" });
    const [metadata, tenant] = [{ alt: "A cat" }, "acme"];
    const stage = async (text) => (await uploads.stage(Buffer.from(text), { filename: "a", metadata, tenant })).id;
    const [trashed, kept, original, lost, claimedByOld, sweptByOld] = await times(6, (index) => stage(`file ${index}`));
    await uploads.claim({ ids: [trashed, kept, original], record: "r" });
    await uploads.claim({ ids: [lost], record: "lost+found" });
    await uploads.delete([trashed]);
    const [copy] = (await uploads.copy({ record: "r", ids: [original] }, { tenant })).uploads;
    const resumed = await begin(await thisRelease(place).serve(), 6, { query: `?tenant=${tenant}` });

    expect((await old.download(trashed)).status).toBe(404);
    expect(await old.claim({ ids: [trashed], record: "r" })).toMatchObject({ code: "NOT_FOUND" });
    expect(await deleteUploads(old, [trashed])).toEqual([]);
    expect(await resumed.at(old).patch(0, "file 6")).toMatchObject({ status: 204 });
    const ids = [claimedByOld, kept, copy.id, resumed.id];
    expect(await old.claim({ ids, record: "r", mode: "REPLACE" })).toMatchObject({ replacedIds: [original] });
    expect(await lastRelease(place).run("cleanup", "--older-than", "1ms")).toMatchObject({ code: 0 });
    expect(await lastRelease(place).run("verify", "--deep", "--remove-orphans")).toMatchObject(sound);

    expect(await uploads.usage(tenant)).toEqual({
      pending: { count: 0, bytes: 0 },
      claimed: { count: 5, bytes: 30 },
      deleted: { count: 1, bytes: 6 },
    });
    expect(await uploads.restore({ record: "r", all: true })).toEqual({ restoredIds: [trashed] });
    expect(await uploads.getMany([original, sweptByOld])).toEqual([null, null]);
    for (const [id, index] of [
      [trashed, 0],
      [kept, 1],
      [copy.id, 2],
      [lost, 3],
      [claimedByOld, 4],
    ]) {
      expect(await uploads.get(id)).toMatchObject({ status: "CLAIMED", metadata, tenant });
      expect(await text(await uploads.open(id))).toBe(`file ${index}`);
    }
    expect(await thisRelease(place).run("verify", "--deep")).toMatchObject(sound);
  });

  test("a release that only adds can be rolled back, and one that does more takes the older nodes down", async () => {
    const place = await newPlace();
    const table = place.databaseUrl ? "claimcheck.uploads" : "uploads";
    const running = await thisRelease(place).serve();
    const adding = `alter table ${table} add column later text`;
    const added = await nextRelease(place, [adding]).run("migrate");
    expect(added).toMatchObject({ code: 0, json: { migrated: true, oldestRelease: "1.1.0" } });
    for (const node of [running, await thisRelease(place).serve()]) {
      await node.upload();
      expect((await node.json("/health")).body.status).toBe("ok");
    }

    const breaking = nextRelease(place, [adding, `alter table ${table} drop column traits`], "7.0.0");
    expect(await breaking.run("migrate")).toMatchObject({ code: 0, json: { oldestRelease: "7.0.0" } });
    const remedy = expect.stringMatching(/newer release.*Upgrade to 7\.0\.0 or later/);
    expect(await running.json("/health")).toMatchObject({
      status: 503,
      body: { status: "down", checks: { database: { status: "down", reason: remedy } } },
    });
    expect(await running.post(formOf(["file", "x", "a"]))).toMatchObject({ status: 503 });
    for (const command of ["migrate", "stats"]) {
      expect(await thisRelease(place).run(command)).toMatchObject({ code: 1, json: { error: remedy } });
    }
    await expect(lastRelease(place).serve()).rejects.toThrow("newer release");
  });

  test("migrate does its work once, however many run it, and needs no storage", async () => {
    const place = await newPlace();
    const { id } = await (await lastRelease(place).serve()).upload();
    const job = thisRelease({ ...place, s3: undefined });
    const results = await times(3, () => job.run("migrate"));
    expect(results).toMatchObject(results.map(() => ({ code: 0, json: { oldestRelease: "1.1.0" } })));
    expect(results.map(({ json }) => json.migrated)).toContain(true);
    const again = await job.start(["migrate"]).exited;
    expect(again).toMatchObject({
      code: 0,
      stdout: "The catalog is up to date. Releases from 1.1.0 on can serve it.\n",
    });
    expect((await thisRelease(place).run("list")).json.uploads).toMatchObject([{ id }]);
  });

  test("migrate makes no store, so the first node still can", async () => {
    const place = await newPlace();
    expect(await thisRelease({ ...place, s3: undefined }).run("migrate")).toMatchObject({ code: 0 });
    expect(readdirSync(place.dataDir)).toEqual([]);
    expect((await thisRelease(place).run("stats")).json.error).toContain("no Claimcheck store");
    await (await thisRelease(place).serve()).upload();
  });
});

test("a backup that 1.1.0 made is verified, brought up to date and served", async () => {
  const [place, backup] = [{ dataDir: scratch() }, { dataDir: join(scratch(), "backup") }];
  const old = await lastRelease(place).serve();
  const add = async (content) => old.claim({ ids: [(await old.upload(content)).id], record: "r" });
  await add("first");
  expect(await lastRelease(place).run("backup", backup.dataDir)).toMatchObject(sound);
  const asItWas = { dataDir: copyOf(backup.dataDir) };
  expect(await thisRelease(backup).run("verify", "--deep")).toMatchObject({ code: 0, json: { checked: 1 } });
  await add("second");
  expect(await thisRelease(place).run("backup", backup.dataDir)).toMatchObject(sound);

  for (const [folder, contents] of [
    [asItWas, ["first"]],
    [backup, ["first", "second"]],
  ]) {
    const node = await thisRelease(folder).serve();
    const downloads = (await listed(node, { record: "r" })).map(({ id }) => node.download(id));
    expect((await Promise.all(downloads)).map(({ bytes }) => String(bytes))).toEqual(contents);
    expect((await node.json("/health")).body.status).toBe("ok");
  }
});

describe("behind a long transaction of the application's", () => {
  const waitingIn = (url, statement) =>
    query(
      url,
      "select pid from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock' and query ~ $1",
      [statement],
    );

  async function withOpenTransaction(statements) {
    const place = { dataDir: scratch(), databaseUrl: await newDatabase() };
    const old = await lastRelease(place).serve(workloadEnv);
    const transaction = new pg.Client(place.databaseUrl).on("error", () => {});
    await transaction.connect();
    onTestFinished(() => transaction.end());
    await transaction.query(statements);
    return { place, url: place.databaseUrl, old, transaction };
  }

  /** As the database describes them, with whether each can be used. */
  const indexesIn = (url) =>
    query(
      url,
      `select pg_get_indexdef(indexrelid), indisvalid from pg_index join pg_class on oid = indexrelid
      where relnamespace = 'claimcheck'::regnamespace order by 1`,
    );

  async function expectIndexesOfNewCatalog(url) {
    const fresh = await newDatabase();
    await migrate(fresh);
    expect(await indexesIn(url)).toEqual(await indexesIn(fresh));
  }

  test("that holds our table, requests pass while the migration waits, and it says that it waits", async () => {
    const { place, url, old, transaction } = await withOpenTransaction(
      "begin; update claimcheck.uploads set slot = slot",
    );
    const load = startLoad([old]);
    const migration = thisRelease(place).start(["migrate"]);
    await expect.poll(() => waitingIn(url, "ALTER TABLE"), { ...patiently, interval: 25 }).toHaveLength(1);
    await load.progress();
    await expect.poll(() => migration.output.stderr, patiently).toContain("waits for the database's open transactions");
    await transaction.query("commit");
    expect(await migration.exited).toMatchObject({ code: 0, stdout: expect.stringMatching(/^Migrated/) });
    await load.expectNothingLost();
    await expectIndexesOfNewCatalog(url);
  });

  test("that holds a snapshot, an index is built beside the writers, and again if it is cut off", async () => {
    const { place, url, old, transaction } = await withOpenTransaction(
      "begin isolation level repeatable read; select 1",
    );
    const migration = thisRelease(place).start(["migrate"]);
    await expect.poll(() => waitingIn(url, "INDEX CONCURRENTLY"), patiently).toHaveLength(1);
    await old.claim({ ids: [(await old.upload()).id], record: "r" });
    const [{ pid }] = await waitingIn(url, "INDEX CONCURRENTLY");
    await query(url, "select pg_terminate_backend($1)", [pid]);
    expect(await migration.exited).toMatchObject({ code: 1 });
    expect(await indexesIn(url)).toContainEqual(expect.objectContaining({ indisvalid: false }));

    await old.upload();
    await transaction.query("commit");
    await times(3, () => migrate(url));
    await expectIndexesOfNewCatalog(url);
  });
});

test("nodes that start together migrate through PgBouncer", async () => {
  const place = { dataDir: scratch(), databaseUrl: await newDatabase() };
  await (await lastRelease(place).serve()).upload();
  const pooler = await startPgBouncer(place.databaseUrl, 2);
  onTestFinished(pooler.remove);
  expect(await times(4, () => migrate(pooler.url))).toContainEqual({ migrated: true, oldestRelease: "1.1.0" });
  expect(await thisRelease(place).run("verify")).toMatchObject({ code: 0, json: { checked: 1 } });
});
