import { expect, test } from "vitest";
import { openPostgresCatalog } from "../../src/catalog/postgres/open.js";
import { add, claim, fileOf, reservationOf, ttl } from "../conformance/rows.js";
import { newDatabase } from "./place.js";
import { query } from "./servers/postgres.js";

const rows = 50_000;

const fill = `insert into claimcheck.uploads
    (id, state, size, created_at, expires_at, claim_seq, record, slot, owner, quota_key,
     policy, form_field, filename, content_type, sha256)
  select '00' || md5(n::text), state, 10, claimcheck.now(),
    case state when 'pending' then claimcheck.now() + ${ttl} end,
    case state when 'claimed' then nextval('claimcheck.claim_order') end,
    case state when 'claimed' then 'record ' || n / 4 end, case state when 'claimed' then 'slot ' || n % 2 end,
    'owner ' || n % 5000, 'owner ' || n % 5000, '', '', '', '', repeat('0', 64)
  from generate_series(1, ${rows}) n, lateral (select case when n > ${rows * 0.9} then 'pending' else 'claimed' end) s (state);
  analyze claimcheck.uploads`;

const rowsRead = `select (seq_tup_read + idx_tup_fetch)::int as read from pg_stat_user_tables where relname = 'uploads'`;
const others = "select from pg_stat_activity where datname = current_database() and application_name = 'claimcheck'";

/** Counted by PostgreSQL itself, so the test holds whichever plans it picks. */
test("what runs for a request or a sweep reads a few rows of a large table, not all", async () => {
  const url = await newDatabase();
  const catalog = await openPostgresCatalog(url, true);
  await query(url, fill);

  const ids = await add(catalog, 3);
  const place = { record: "record 77", slot: "slot 1" };
  const reservation = reservationOf(1, 1, { quotaKey: "owner 5" });
  await catalog.reserve(reservation);
  await catalog.insert([fileOf()], ttl, reservation);
  await catalog.get(ids);
  await claim(catalog, [ids[0]], place);
  await claim(catalog, [ids[1]], { ...place, mode: "REPLACE" });
  await claim(catalog, [ids[0]]).catch(() => {});
  const filters = [{}, { status: "PENDING" }, { owner: "owner 5" }, { slot: "slot 1" }, { record: "record 9" }, place];
  for (const filter of filters) {
    for (const page of [{}, { after: 20_000 }]) await catalog.list({ ...filter, ...page, limit: 20 });
    await catalog.list({ ...filter, newestFirst: true, limit: 20 });
  }
  for (const slot of [undefined, "slot 1"]) {
    await catalog.listByRecord({ records: ["record 1", "record 2", "none"], slot, first: 50, limit: 10_001 });
  }
  await catalog.markDeleted({ ids, pendingOnly: false });
  await catalog.markDeleted({ record: "record 9", slot: undefined });
  await catalog.markExpired(250);
  await catalog.markExpired(5, Number.MAX_SAFE_INTEGER);
  await catalog.purge({ after: 0, limit: 250 }, async (marked) => marked.map(({ id }) => id));
  await Promise.all([catalog.totals(), catalog.expiryLag(), catalog.sweepable(), catalog.scan(20_000, 20)]);

  // A connection reports its counts when it ends.
  await catalog.close();
  await expect.poll(() => query(url, others)).toEqual([]);
  const [{ read }] = await query(url, rowsRead);
  expect(read).toBeGreaterThan(100);
  expect(read).toBeLessThan(1000);
});
