import { expect, onTestFinished, test } from "vitest";
import { outcomeOf, times } from "../conformance/subjects.js";
import { startNode } from "../support/cli.js";
import { scratch } from "../support/service.js";
import { application, asRoleWith, guide, open, recipe, releasedGrants } from "./application.js";
import { newDatabase } from "./place.js";
import { query, startPgBouncer } from "./servers/postgres.js";

test("the guide's function commits the row, the claim and the replacement together, or none of them", async () => {
  const { url, claimcheck, pool, stage, held, avatar } = await application();
  const { setAvatar } = await import(recipe("pg"));
  const set = (id) => setAvatar(pool, claimcheck, "ann", id);
  const [first, second, foreign] = [await stage({ owner: "ann" }), await stage({ owner: "ann" }), await stage()];
  await set(first);
  expect(await outcomeOf(set(foreign))).toBe("NOT_FOUND");
  await query(
    url,
    `create function refuse() returns trigger language plpgsql as $$ begin raise 'not at commit'; end $$;
      create constraint trigger refuse after update on users initially deferred for each row execute function refuse()`,
  );
  await expect(set(second)).rejects.toThrow(/commit/);
  expect([await avatar(), await held("user:ann")]).toEqual([first, [first]]);

  await query(url, "drop trigger refuse on users");
  const more = await times(8, () => stage({ owner: "ann" }));
  await Promise.all([second, ...more].map(set));
  expect(await held("user:ann")).toEqual([await avatar()]);
  expect(await claimcheck.janitor.runOnce()).toMatchObject({ removed: 9 });
});

test("an application that is killed at any moment leaves its row and its slot agreeing", async () => {
  const { url, stage, held, avatar } = await application();
  const script = `
    import pg from "pg";
    import { PostgresCatalog } from "./dist/catalog/postgres/postgres-catalog.js";
    import { setAvatar } from ${JSON.stringify(recipe("pg"))};
    const [url, id, lastStatement] = process.argv.slice(1);
    const catalog = new PostgresCatalog(url);
    const pool = new pg.Pool({ connectionString: url });
    let sent = 0;
    pool.on("connect", (client) => {
      const query = client.query.bind(client);
      client.query = (...args) => {
        const answer = query(...args);
        if (++sent === Number(lastStatement)) process.kill(process.pid, "SIGKILL");
        return answer;
      };
    });
    await setAvatar(pool, { uploads: { claim: (claim, { transaction }) => catalog.claim(claim, transaction) } }, "ann", id);
    process.exit(0);`;
  const setAvatar = async (lastStatement) => {
    const args = ["--input-type=module", "-e", script, url, await stage({ owner: "ann" }), String(lastStatement)];
    const { code, signal, stderr } = await startNode(args, { cwd: process.cwd() }).exited;
    // This waits for the dead transaction to end, one way or the other.
    await query(url, "select from users for update");
    expect(await held("user:ann"), stderr).toEqual([await avatar()]);
    return signal ?? code;
  };
  expect(await setAvatar(0)).toBe(0);
  let kills = 0;
  while ((await setAvatar(kills + 1)) === "SIGKILL") kills += 1;
  expect(kills).toBeGreaterThan(10);
});

test("a claim gives the same answer in a transaction as alone, and a deletion waits for the commit", async () => {
  const { uploads, stage, held, begin, claimcheck } = await application();
  const odd = `'"\\u0041 \\ $1 {a,b} é 😀`;
  const fields = [{ name: "note", value: "hi" }];
  const ids = [await stage({ filename: odd, formField: odd, fields }), await stage()];
  const transaction = await begin();
  const claimed = await uploads.claim({ ids, record: odd, slot: odd }, { transaction });
  expect(await held(odd)).toEqual([]);
  await transaction.query("commit; begin");
  expect(claimed).toEqual({ uploads: await uploads.getMany(ids), replacedIds: [] });

  for (const target of [[ids[0]], { record: odd }]) await uploads.delete(target, { transaction });
  expect(await claimcheck.janitor.runOnce()).toMatchObject({ removed: 0 });
  await transaction.query("rollback; begin");
  expect(await held(odd)).toEqual(ids);
  expect((await uploads.delete({ record: odd }, { transaction })).deletedIds.sort()).toEqual(ids.sort());
  await transaction.query("commit");
  expect(await claimcheck.janitor.runOnce()).toMatchObject({ removed: 2 });
});

test("a refusal leaves the transaction usable, with its own statements and settings, and no lock", async () => {
  const { uploads, stage, held, begin, avatar } = await application();
  const id = await stage();
  const transaction = await begin("begin; set local synchronous_commit = off");
  const settings = async () =>
    (await transaction.query("select name, setting from pg_settings where name !~ '^plpgsql' order by name")).rows;
  const before = await settings();
  const refused = outcomeOf(uploads.claim({ ids: [id, "unknown"], record: "r" }, { transaction }));
  for (let sent = 0; sent < 4; sent++) await transaction.query("update users set avatar_id = concat(avatar_id, 'x')");
  expect(await refused).toBe("NOT_FOUND");
  await uploads.claim({ ids: [id], record: "r" });
  await uploads.claim({ ids: [await stage()], record: "r" }, { transaction });
  expect(await settings()).toEqual(before);
  await transaction.query("commit");
  expect([await avatar(), (await held("r")).length]).toEqual(["xxxx", 2]);
});

test("a claim that loses a race, or tires of waiting, leaves the transaction usable too", async () => {
  const { url, uploads, stage, begin } = await application();
  const ids = [await stage()];
  const [winner, loser, impatient] = [await begin(), await begin(), await begin("begin; set local lock_timeout = 50")];
  await uploads.claim({ ids, record: "a" }, { transaction: winner });
  expect(await outcomeOf(uploads.claim({ ids, record: "c" }, { transaction: impatient }))).toBe("UNAVAILABLE");
  const losing = outcomeOf(uploads.claim({ ids, record: "b" }, { transaction: loser }));
  const waiting = "select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'";
  await expect.poll(() => query(url, waiting)).toHaveLength(1);
  await winner.query("commit");
  expect(await losing).toBe("ALREADY_CLAIMED");
  expect((await loser.query("show lock_timeout")).rows).toEqual([{ lock_timeout: "0" }]);
  expect((await impatient.query("show lock_timeout")).rows).toEqual([{ lock_timeout: "50ms" }]);
});

test("calls that are started together in one transaction do not undo each other", async () => {
  const { uploads, stage, held, begin } = await application();
  const ids = await times(6, () => stage());
  const client = await begin();
  const outcomes = await times(12, (index) => {
    const transaction = { query: (text, values) => client.query(text, values) };
    return outcomeOf(uploads.claim({ ids: [ids[index] ?? "unknown"], record: "r" }, { transaction }));
  });
  await client.query("commit");
  expect(outcomes).toEqual([...Array(6).fill("ok"), ...Array(6).fill("NOT_FOUND")]);
  expect((await held("r")).sort()).toEqual(ids.sort());
});

test("what cannot work is refused by name, and claims nothing", async () => {
  const { url, uploads, stage, held, begin, pool } = await application();
  const claim = { ids: [await stage()], record: "r" };
  const failed = await begin();
  await failed.query("select 1 / 0").catch(() => {});
  const elsewhere = await newDatabase();
  await open({ dataDir: scratch(), databaseUrl: elsewhere });
  const cases = [
    [await begin("begin isolation level repeatable read"), "is REPEATABLE READ"],
    [await begin("begin isolation level serializable"), "is SERIALIZABLE"],
    [await begin("begin read only"), "is read-only"],
    [await begin("select 1"), "is not in a transaction"],
    [pool, "is not in a transaction"],
    [failed, "has already failed"],
    [await begin("begin", elsewhere), "is on another database"],
    [{}, "must have a method query"],
    ...[undefined, {}, { rows: 1 }, [["00"]], [{ ANSWER: "00" }]].map((answer) => [
      { query: async () => answer },
      "rows",
    ]),
  ];
  for (const [transaction, words] of cases) {
    const refusal = { code: "INVALID_INPUT", message: expect.stringContaining(words) };
    await expect(uploads.claim(claim, { transaction })).rejects.toMatchObject(refusal);
    await expect(uploads.delete(claim.ids, { transaction })).rejects.toMatchObject(refusal);
  }
  expect([await held("r"), (await uploads.get(claim.ids[0])).status]).toEqual([[], "PENDING"]);

  const sqlite = await open({ dataDir: scratch() });
  await expect(sqlite.uploads.claim(claim, { transaction: await begin("begin", url) })).rejects.toThrow(
    "not in SQLite",
  );
});

test("the guide lists the rights that release 1.1.0 asked for, and a role without them is told so", async () => {
  expect(/```sql\n(.*?)```/s.exec(guide)[1]).toBe(releasedGrants);
  const { url, uploads, stage, begin } = await application();
  const transaction = await begin("begin", await asRoleWith(url, ""));
  await expect(uploads.claim({ ids: [await stage()], record: "r" }, { transaction })).rejects.toThrow("lacks rights");
});

test("five transactions that fill PgBouncer's pool of five can each claim an upload with text fields", async () => {
  const { url, dataDir, stage, begin, claimcheck: direct } = await application();
  const fields = [{ name: "note", value: "hi" }];
  const [old, ids] = [await times(5, () => stage()), await times(5, () => stage({ fields }))];
  await times(5, (index) => direct.uploads.claim({ ids: [old[index]], record: `r${index}` }));
  const pooler = await startPgBouncer(url, 5);
  onTestFinished(pooler.remove);
  const databaseUrl = pooler.url.split("?")[0];
  const { uploads } = await open({ dataDir, databaseUrl });
  const transactions = await times(5, () => begin("begin; select 1", databaseUrl));
  const results = await times(5, (index) =>
    uploads.claim({ ids: [ids[index]], record: `r${index}`, mode: "REPLACE" }, { transaction: transactions[index] }),
  );
  expect(results).toMatchObject(ids.map((id, index) => ({ uploads: [{ id, fields }], replacedIds: [old[index]] })));
  await times(5, (index) => transactions[index].query("commit"));
  expect(await uploads.getMany([...old, ...ids])).toMatchObject([
    ...old.map(() => null),
    ...ids.map(() => ({ status: "CLAIMED" })),
  ]);
});

test.each([
  ["is lost on its way", () => Promise.reject(new Error("The driver failed."))],
  ["has the wrong shape", (result) => ({ records: result.rows })],
])("whichever answer %s, a call that throws has changed nothing", async (_, spoil) => {
  const { url, uploads, stage, begin } = await application({ keepDeleted: "1h" });
  const fields = [{ name: "note", value: "hi" }];
  const [old, id] = [await stage(), await stage({ fields, metadata: { alt: "a" }, tenant: "acme" })];
  await uploads.claim({ ids: [old], record: "r" });
  const client = await begin("select 1");
  const rows = () => query(url, "select * from claimcheck.uploads order by seq");
  const all = { record: "r", all: true };
  for (const call of [
    (options) => uploads.claim({ ids: [id], record: "r", mode: "REPLACE" }, options),
    (options) => uploads.update(all, { metadata: { alt: "b" } }, options),
    (options) => uploads.restore(all, options),
    (options) => uploads.move(all, { record: "other" }, options),
    (options) => uploads.delete({ record: "other" }, options),
  ]) {
    const before = await rows();
    let spoiled = 0;
    for (let outcome = ""; outcome !== "ok"; spoiled++) {
      expect(await rows()).toEqual(before);
      let sent = 0;
      const send = (text, values) =>
        client
          .query(text, values)
          .then((result) => (result.rows.length > 0 && sent++ === spoiled ? spoil(result) : result));
      await client.query("begin");
      outcome = await outcomeOf(call({ transaction: { query: send } }));
      expect((await client.query("commit")).command).toBe("COMMIT");
    }
    expect(spoiled).toBeGreaterThan(1);
    expect(await rows()).not.toEqual(before);
  }
});

test("an open transaction holds up neither the janitor nor other records, and its upload does not expire", async () => {
  const { uploads, stage, held, begin, claimcheck, advance } = await application();
  const [kept, forgotten] = [await stage(), await stage()];
  const transaction = await begin();
  await uploads.claim({ ids: [kept], record: "held" }, { transaction });
  await advance(3_600_000);
  expect(await claimcheck.janitor.runOnce()).toMatchObject({ removed: 1 });
  expect(await uploads.get(forgotten)).toBeNull();

  // More of them than the pool has connections.
  const queued = await times(14, () => stage());
  const waiting = Promise.all(queued.map((id) => uploads.claim({ ids: [id], record: "held" })));
  await uploads.claim({ ids: [await stage()], record: "another" });
  await transaction.query("commit");
  await waiting;
  expect((await held("held")).sort()).toEqual([kept, ...queued].sort());
});

test("two claims in one transaction: our own change gives way, and of two such transactions one is told to retry", async () => {
  const { url, uploads, stage, held, begin } = await application();
  const [early, late] = [await stage(), await stage()];
  const [a, b] = [await begin(), await begin()];
  await uploads.claim({ ids: [late], record: "r" }, { transaction: a });
  const deleting = uploads.delete([early, late]);
  const waiting = "select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'";
  await expect.poll(() => query(url, waiting)).toHaveLength(1);
  await uploads.claim({ ids: [early], record: "r" }, { transaction: a });
  await a.query("commit; begin");
  expect((await deleting).deletedIds).toEqual([early, late]);

  const claimFor = async (transaction, record) => uploads.claim({ ids: [await stage()], record }, { transaction });
  await Promise.all([claimFor(a, "x"), claimFor(b, "y")]);
  const finish = (transaction, record) =>
    claimFor(transaction, record).then(
      () => transaction.query("commit").then(() => "committed"),
      (error) => transaction.query("select 1; rollback").then(() => error.message),
    );
  const outcomes = await Promise.all([finish(a, "y"), finish(b, "x")]);
  expect(outcomes.sort()).toEqual([expect.stringContaining("found a deadlock"), "committed"]);
  expect([(await held("x")).length, (await held("y")).length]).toEqual([1, 1]);
});
