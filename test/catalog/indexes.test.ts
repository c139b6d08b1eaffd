import Database from "better-sqlite3";
import { expect, onTestFinished, test, vi } from "vitest";
import { newUploadId } from "../../src/uploads/upload.js";
import { startService } from "../support/service.js";

const ids = Array.from({ length: 1000 }, newUploadId);
const list = (filter) => (catalog) => catalog.list({ limit: 51, after: 1, ...filter });
const reservation = {
  id: "r",
  uploadIds: [],
  quotaKey: "k",
  need: { count: 1, bytes: 1 },
  limit: { count: 9, bytes: 9 },
};

/** The steps by which SQLite reaches `uploads` in the statements that `work` really runs. */
async function stepsOf(work) {
  const server = await startService();
  const { catalog } = server.service;
  const { id } = await server.upload();
  const statement = Object.getPrototypeOf(new Database(":memory:").prepare("select 1"));
  const spies = ["run", "get", "all"].map((method) => vi.spyOn(statement, method));
  onTestFinished(() => vi.restoreAllMocks());
  await work(catalog, id);
  const ran = spies.flatMap(({ mock }) =>
    mock.calls.map((values, index) => ({ sql: mock.contexts[index].source, values })),
  );
  const steps = ran
    .filter(({ sql }) => sql.includes('"uploads"'))
    .flatMap(({ sql, values }) => catalog.connection.sqlite.prepare(`explain query plan ${sql}`).all(...values))
    .map(({ detail }) =>
      detail.replace(/ uploads (EXISTS )?USING (COVERING )?(INDEX uploads_|INTEGER )| \(.*/g, " ").trim(),
    )
    .filter(
      (step) =>
        !/SUBQUERY|json_each|BLOOM|COMPOUND|UNION|reservations|^INDEX \d|INDEX OR| (item|used)\b|totals|store|CONSTANT/.test(
          step,
        ),
    );
  return [...new Set(steps)].sort();
}

// A SCAN of a partial index is a walk in order that the LIMIT ends. A sort would show up as TEMP B-TREE.
test.each([
  ["get", (catalog) => catalog.get(ids), ["SEARCH id_unique"]],
  ["first page", list({ after: undefined }), ["SCAN claimed", "SCAN pending"]],
  ["later page", list({}), ["SEARCH claimed", "SEARCH pending"]],
  ["newest first", list({ newestFirst: true }), ["SEARCH claimed", "SEARCH pending"]],
  ["by owner", list({ owner: "o" }), ["SEARCH by_owner"]],
  ["by record", list({ record: "r" }), ["SEARCH by_record"]],
  ["by slot", list({ slot: "s" }), ["SEARCH by_slot"]],
  ["by record and slot", list({ record: "r", slot: "s", owner: "o" }), ["SEARCH by_record_slot"]],
  [
    "claim",
    (catalog, id) => catalog.claim({ ids: [id], record: "r", slot: "s", mode: "REPLACE", owner: null }),
    ["SEARCH by_record_slot", "SEARCH id_unique"],
  ],
  ["discard", (catalog) => catalog.markDeleted({ ids, pendingOnly: true }), ["SEARCH id_unique"]],
  ["delete", (catalog) => catalog.markDeleted({ ids, pendingOnly: false }), ["SEARCH id_unique"]],
  ["delete a record", (catalog) => catalog.markDeleted({ record: "r" }), ["SEARCH by_record"]],
  ["quota", (catalog) => catalog.reserve(reservation), ["SEARCH arriving_by_quota", "SEARCH by_quota"]],
  [
    "stats",
    (catalog) => catalog.totals(),
    ["SEARCH arriving_by_expiry", "SEARCH by_expiry", "SEARCH trashed_by_expiry"],
  ],
  ["the trash", list({ deleted: true }), ["SEARCH trashed"]],
  ["a record's trash", list({ deleted: true, record: "r" }), ["SEARCH trashed_by_record"]],
  ["by tenant", list({ tenant: "t" }), ["SEARCH by_tenant"]],
  ["by record and tenant", list({ record: "r", tenant: "t", owner: "o" }), ["SEARCH by_record"]],
  ["move", (catalog) => catalog.move({ record: "r" }, { record: "q" }), ["SEARCH by_record"]],
  ["move by ID", (catalog) => catalog.move({ record: "r", ids }, { record: "q" }), ["SEARCH id_unique"]],
  ["restore", (catalog) => catalog.restore({ record: "r" }), ["SEARCH trashed_by_record"]],
  ["usage", (catalog) => catalog.usage("t"), ["SEARCH by_tenant_expiry"]],
  [
    "a tenant's cap",
    (catalog) => catalog.reserve({ ...reservation, quotaKey: null, tenant: "t", maxTenantBytes: 9 }),
    ["SEARCH by_tenant_expiry"],
  ],
  [
    "erasing an owner",
    (catalog) => catalog.markErased({ allOf: "owner", key: "o" }, 250),
    ["SEARCH PRIMARY KEY", "SEARCH by_owner"],
  ],
  ["health", (catalog) => Promise.all([catalog.check(), catalog.expiryLag()]), ["SEARCH by_expiry"]],
  [
    "mark",
    (catalog) => catalog.markExpired(250),
    ["SEARCH PRIMARY KEY", "SEARCH arriving_by_expiry", "SEARCH by_expiry", "SEARCH trashed_by_expiry"],
  ],
  [
    "purge",
    async (catalog, id) => {
      await catalog.markDeleted({ ids: [id], pendingOnly: true });
      await catalog.purge({ after: 0, limit: 250 }, async () => ids.slice(0, 250));
    },
    ["SEARCH deleting", "SEARCH id_unique"],
  ],
])("%s works from its index", async (_, work, steps) => {
  expect(await stepsOf(work)).toEqual(steps);
});

test.each([
  [undefined, "SEARCH by_record"],
  ["s", "SEARCH by_record_slot"],
])("a listing by record, with the slot %s, reaches each record by its index", async (slot, step) => {
  const steps = await stepsOf((catalog) => catalog.listByRecord({ records: ["a", "b"], slot, first: 5, limit: 99 }));
  expect(steps).toContain(step);
  expect(steps.filter((step) => step.startsWith("SCAN"))).toEqual(["SCAN wanted VIRTUAL TABLE INDEX 1:"]);
});
