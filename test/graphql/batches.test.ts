import { expect, test, vi } from "vitest";
import { formOf } from "../support/api.js";
import { apiKey, startService } from "../support/service.js";

const byId = "query ($ids: [ID!]!) { uploadsById(ids: $ids) { id } }";
const byRecord = `query ($records: [String!]!, $slot: String, $first: Int) {
  uploadsByRecord(records: $records, slot: $slot, first: $first) { id } }`;

async function uploadMany(server, count, note = "", query = "") {
  const { body } = await server.post(formOf(["note", note], ...Array(count).fill(["file", "x", "a.txt"])), query);
  return body.uploads.map(({ id }) => id);
}

test("uploadsById answers in the order asked, with null for what the caller may not see", async () => {
  const server = await startService({ apiKey });
  const [pending, claimed] = await uploadMany(server, 2, "", "?owner=o");
  const [foreign] = await uploadMany(server, 1);
  await server.claim({ ids: [claimed], record: "r", owner: "o" });
  const ids = [foreign, "nope\0", pending, claimed, pending];
  const ask = async (caller) => (await caller.graphql(byId, { ids })).data.uploadsById.map((upload) => upload?.id);
  expect(await ask(server)).toEqual([foreign, undefined, pending, claimed, pending]);
  expect(await ask(server.as(await server.ticket({ owner: "o" })))).toEqual([
    undefined,
    undefined,
    pending,
    undefined,
    pending,
  ]);
});

test("uploadsByRecord gives each record its own first uploads, to the backend alone", async () => {
  const server = await startService({ apiKey });
  const [a, b, c, d] = await uploadMany(server, 4);
  await server.claim({ ids: [c, a], record: "one", slot: "photos" });
  await server.claim({ ids: [b], record: "one", slot: "cover" });
  await server.claim({ ids: [d], record: "two", slot: "photos" });
  const records = ["two", "none", "one", "two"];
  const ask = async (options) =>
    (await server.graphql(byRecord, { records, ...options })).data.uploadsByRecord.map((list) =>
      list.map(({ id }) => id),
    );
  expect(await ask({})).toEqual([[d], [], [c, a, b], [d]]);
  expect(await ask({ slot: "cover" })).toEqual([[], [], [b], []]);
  expect(await ask({ first: 1 })).toEqual([[d], [], [c], [d]]);
  const owner = server.as(await server.ticket({ owner: "o" }));
  expect((await owner.graphql(byRecord, { records })).errors[0].extensions.code).toBe("FORBIDDEN");
});

test("both are bounded, and a ticket's IDs count across the whole request", async () => {
  const server = await startService({ apiKey });
  const keys = (count) => Array.from({ length: count }, (_, index) => String(index));
  const codeOf = async (caller, query, variables) =>
    (await caller.graphql(query, variables)).errors?.[0].extensions.code;
  for (const [count, code] of [
    [1000, undefined],
    [1001, "INVALID_INPUT"],
  ]) {
    expect(await codeOf(server, byId, { ids: keys(count) })).toBe(code);
    expect(await codeOf(server, byRecord, { records: keys(count) })).toBe(code);
  }
  const twice = "query ($ids: [ID!]!) { a: uploadsById(ids: $ids) { id } b: uploadsById(ids: $ids) { id } }";
  const owner = server.as(await server.ticket({ owner: "o" }));
  expect(await codeOf(owner, twice, { ids: keys(500) })).toBeUndefined();
  expect(await codeOf(owner, twice, { ids: keys(501) })).toBe("INVALID_INPUT");
});

test("text fields are read only when asked for, in one query, and within a bound for a whole batch", async () => {
  const server = await startService();
  const note = "n".repeat(250_000);
  await uploadMany(server, 1, "short");
  await uploadMany(server, 100, note);
  const reads = vi.spyOn(server.service.catalog, "fields");
  expect((await server.graphql("{ uploads(first: 500) { nodes { id } } }")).data.uploads.nodes).toHaveLength(101);
  expect(reads).not.toHaveBeenCalled();

  const page = (first) => `{ uploads(first: ${first}) { nodes { fields { value } } } }`;
  const { nodes } = (await server.graphql(page(3))).data.uploads;
  expect(nodes.map(({ fields }) => fields[0].value)).toEqual(["short", note, note]);
  expect(reads).toHaveBeenCalledOnce();

  const tooMany = [{ message: expect.stringContaining("at most 16 MiB"), extensions: { code: "INVALID_INPUT" } }];
  expect((await server.graphql(page(101))).errors).toMatchObject(tooMany);
  const batch = JSON.stringify([{ query: page(40) }, { query: page(40) }]);
  const { body } = await server.json("/graphql", {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: batch,
  });
  expect(body.map(({ errors }) => errors)).toMatchObject([undefined, tooMany]);
});
