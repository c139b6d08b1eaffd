import { inspect } from "node:util";
import { sql } from "drizzle-orm";
import { describe, expect, onTestFinished, test } from "vitest";
import { openPostgresCatalog } from "../../src/catalog/postgres/open.js";
import { PostgresCatalog } from "../../src/catalog/postgres/postgres-catalog.js";
import { add, claim, everything, fileOf, listed, statuses, ttl } from "../conformance/rows.js";
import { outcomeOf, times } from "../conformance/subjects.js";
import { gate } from "../support/faults.js";
import { newStore } from "../support/store.js";
import { newDatabase } from "./place.js";
import { startRelay } from "./relay.js";
import { query } from "./servers/postgres.js";

function closedLater(catalog) {
  onTestFinished(() => catalog.close());
  return catalog;
}

const create = async (url) => closedLater(await openPostgresCatalog(url, true));

/** Locks every row, as a node does in the middle of a claim, until `open` is called. */
async function holdRows(catalog) {
  const held = gate();
  const holding = catalog.database.transaction({}, async (db) => {
    await db.execute(sql`select from claimcheck.uploads for update`);
    await held.wait();
  });
  await held.reached;
  return { open: held.open, ended: outcomeOf(holding) };
}

describe("opening", () => {
  test("of nodes that start together on an empty database, all get the one store", async () => {
    const url = await newDatabase();
    const identities = await times(8, async () => (await create(url)).identity());
    expect(new Set(identities.map(({ id }) => id)).size).toBe(1);
  });

  test("without create, an empty database holds no catalog, and stays empty", async () => {
    const url = await newDatabase();
    expect(await openPostgresCatalog(url, false)).toBeUndefined();
    expect(await query(url, "select from pg_namespace where nspname = 'claimcheck'")).toEqual([]);
  });

  test("it keeps to its own schema, and needs no right beyond that", async () => {
    const url = await newDatabase();
    const role = new URL(url).pathname.slice(1);
    await query(
      url,
      `create table uploads as select 'theirs' as id;
      create role ${role} login password 'limited'; create schema claimcheck authorization ${role};
      alter role ${role} set default_transaction_isolation = serializable`,
    );
    const catalog = await create(Object.assign(new URL(url), { username: role, password: "limited" }).href);
    const ids = await add(catalog, 8);
    await times(8, (index) => claim(catalog, [ids[index]], { mode: "REPLACE" }));
    expect(await listed(catalog)).toHaveLength(1);
    expect(await query(url, "select * from public.uploads")).toEqual([{ id: "theirs" }]);
  });

  test("a newer format, another program's schema and a narrow encoding are each refused by name", async () => {
    const [newer, foreign] = [await newDatabase(), await newDatabase()];
    await create(newer);
    await query(newer, "update claimcheck.format set applied = 999");
    await expect(create(newer)).rejects.toThrow("from a newer release");
    await query(foreign, "create schema claimcheck; create table claimcheck.uploads ()");
    await expect(create(foreign)).rejects.toThrow("some other program");
    await expect(create(await newDatabase("encoding latin1 template template0"))).rejects.toThrow("needs UTF8");
  });

  test("no failure shows the password", async () => {
    const wrong = Object.assign(new URL(await newDatabase()), { password: "hunter2" });
    for (const url of [wrong.href, wrong.href.replace(`:${wrong.port}`, ":port")]) {
      const error = await create(url).catch((failure) => failure);
      expect(error.code).toBe("UNAVAILABLE");
      expect(inspect(error, { depth: null, showHidden: true })).not.toContain("hunter2");
    }
  });
});

describe("locks", () => {
  test("a claim that waited for a lock is judged by the time at which it got it", async () => {
    const { still: settings, advance } = await newStore();
    const catalog = await create(settings.databaseUrl);
    const ids = await add(catalog, 1);
    const holder = await holdRows(catalog);
    const claiming = outcomeOf(claim(catalog, ids));
    const waiting = "select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'";
    await expect.poll(() => query(settings.databaseUrl, waiting)).toHaveLength(1);
    await advance(ttl);
    // The janitor passes over what is locked.
    expect(await catalog.markExpired(10)).toBe(0);
    holder.open();
    expect(await claiming).toBe("EXPIRED");
  });

  test("the locks of a node that has frozen are taken from it", async () => {
    const url = await newDatabase();
    const catalog = await create(url);
    const ids = await add(catalog, 1);
    const holder = await holdRows(closedLater(new PostgresCatalog(url, 1000)));
    await claim(catalog, ids);
    holder.open();
    expect(await holder.ended).toBe("UNAVAILABLE");
  });

  test("sweepers take different rows, and those stuck in storage hold up no request", async () => {
    const catalog = await create(await newDatabase());
    const [live, ...marked] = await add(catalog, 21);
    await catalog.markDeleted({ ids: marked, pendingOnly: true });
    const storage = gate();
    const offered = [];
    const removeBytes = (rows) => {
      const ids = rows.map(({ id }) => id);
      return offered.push(...ids) && storage.wait().then(() => ids);
    };
    const sweeps = times(20, () => outcomeOf(catalog.purge({ after: 0, limit: 1 }, removeBytes)));
    await expect.poll(() => offered).toHaveLength(4);

    expect(await outcomeOf(claim(catalog, [offered[0]]))).toBe("NOT_FOUND");
    expect(await catalog.markDeleted({ ids: offered, pendingOnly: false })).toEqual([]);
    expect(await outcomeOf(claim(catalog, [live]))).toBe("ok");
    storage.open();
    await sweeps;
    await catalog.purge(everything, removeBytes);
    expect(offered.sort()).toEqual(marked.sort());
  });
});

describe("a network that fails", () => {
  async function behindRelay(patience) {
    const url = await newDatabase();
    const direct = await create(url);
    const relay = await startRelay(url);
    return { direct, relay, catalog: closedLater(new PostgresCatalog(relay.url, patience)) };
  }

  test.each([
    ["before the commit", /insert into/],
    ["with the commit on its way", /commit\0/],
  ])("%s: the insert is known to have failed, so the bytes can go", async (_, pattern) => {
    const { direct, relay, catalog } = await behindRelay();
    relay.once(pattern, "cut");
    expect(await catalog.insert([fileOf()], ttl)).toMatchObject({ committed: false, error: { code: "UNAVAILABLE" } });
    expect(await listed(direct)).toEqual([]);
  });

  test("after the commit: the insert throws, so the bytes stay with their row", async () => {
    const { direct, relay, catalog } = await behindRelay();
    const file = fileOf();
    relay.once(/commit\0/, "lose-reply");
    expect(await outcomeOf(catalog.insert([file], ttl))).toBe("UNAVAILABLE");
    expect(await statuses(direct, [file.id])).toEqual(["PENDING"]);
  });

  test("in silence: callers get UNAVAILABLE, and afterwards answers again", async () => {
    const { relay, catalog } = await behindRelay(1000);
    await catalog.now();
    relay.silent = true;
    // One has the open connection, and the other tries for a new one.
    expect(await times(2, () => outcomeOf(catalog.check()))).toEqual(["UNAVAILABLE", "UNAVAILABLE"]);
    relay.silent = false;
    await expect.poll(() => outcomeOf(catalog.check())).toBe("ok");
  });
});
