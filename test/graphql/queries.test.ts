import { expect, test } from "vitest";
import { newUploadId } from "../../src/uploads/upload.js";
import { formOf } from "../support/api.js";
import { png } from "../support/forms.js";
import { apiKey, manualClock, startService } from "../support/service.js";

const page = `query ($filter: UploadFilter, $after: String, $first: Int = 2, $newestFirst: Boolean) {
  uploads(filter: $filter, first: $first, after: $after, newestFirst: $newestFirst) {
    nodes { id } edges { cursor node { id } } pageInfo { hasNextPage hasPreviousPage startCursor endCursor } } }`;

async function walk(server, variables, between) {
  const ids = [];
  for (let after = null; ; await between?.()) {
    const { nodes, edges, pageInfo } = (await server.graphql(page, { ...variables, after })).data.uploads;
    expect(edges.map(({ node }) => node)).toEqual(nodes);
    expect(pageInfo).toMatchObject({ hasPreviousPage: Boolean(after), endCursor: edges.at(-1)?.cursor ?? null });
    ids.push(...nodes.map(({ id }) => id));
    if (!pageInfo.hasNextPage) return ids;
    after = pageInfo.endCursor;
  }
}

async function uploadMany(server, count, query) {
  const { body } = await server.post(formOf(...Array(count).fill(["file", "12345", "a.txt"])), query);
  return body.uploads.map(({ id }) => id);
}

test("uploads pages through every filter, forwards and backwards", async () => {
  const server = await startService();
  const [a, b, c] = await uploadMany(server, 3);
  const [d, e, f] = await uploadMany(server, 3, "?owner=o");
  await server.claim({ ids: [f, d], record: "r", slot: "s", owner: "o" });
  await server.claim({ ids: [b], record: "q", slot: "s" });
  for (const [filter, ids] of [
    [null, [a, b, c, d, e, f]],
    [{ status: "PENDING" }, [a, c, e]],
    [{ status: "CLAIMED", record: null }, [b, d, f]],
    [{ owner: "o" }, [d, e, f]],
    [{ owner: "o", status: "PENDING" }, [e]],
    [{ slot: "s" }, [f, d, b]],
    [{ slot: "s", owner: "o" }, [f, d]],
    [{ record: "r", status: "PENDING" }, []],
  ]) {
    expect(await walk(server, { filter })).toEqual(ids);
    expect(await walk(server, { filter, newestFirst: true })).toEqual(ids.toReversed());
  }
});

test("claims and discards between pages neither repeat nor skip an upload", async () => {
  const server = await startService();
  const ids = await uploadMany(server, 6);
  const between = async () => {
    await server.claim({ ids: [ids[0], ids[4]], record: "r" });
    await server.request(`/uploads/${ids[1]}`, { method: "DELETE" });
  };
  expect(await walk(server, {}, between)).toEqual(ids);
});

test("a bad page size or cursor is invalid input", async () => {
  const server = await startService();
  await uploadMany(server, 1);
  const { endCursor } = (await server.graphql(page, { first: 500 })).data.uploads.pageInfo;
  for (const variables of [
    { first: 501 },
    { first: -1 },
    { after: "nope" },
    { after: endCursor, filter: { record: "r" } },
  ]) {
    expect((await server.graphql(page, variables)).errors[0].extensions.code).toBe("INVALID_INPUT");
  }
});

test("stats counts each upload under one status, and an expired one is seen nowhere else", async () => {
  const clock = manualClock();
  const server = await startService({ clock, ttl: "1s" });
  const [claimed, deleted, expired] = await uploadMany(server, 3);
  await server.claim({ ids: [claimed], record: "r" });
  await server.graphql(`mutation { deleteUploads(ids: ["${deleted}"]) { deletedIds } }`);
  clock.advance(1000);
  const pending = await uploadMany(server, 2);
  const tallies = ["pending", "claimed", "expired", "deleting"].map((status) => `${status} { count bytes }`).join(" ");
  const stats = async () =>
    (await server.graphql(`{ stats { ${tallies} lastJanitorRun { removed bytes failed error } } }`)).data.stats;
  const one = { count: 1, bytes: 5 };
  expect(await stats()).toEqual({
    pending: { count: 2, bytes: 10 },
    claimed: one,
    expired: one,
    deleting: one,
    lastJanitorRun: null,
  });
  expect(await walk(server, {})).toEqual([claimed, ...pending]);
  expect((await server.graphql(`{ upload(id: "${expired}") { id } }`)).data.upload).toBeNull();

  await server.service.janitor.runOnce();
  const none = { count: 0, bytes: 0 };
  expect(await stats()).toMatchObject({
    expired: none,
    deleting: none,
    lastJanitorRun: { removed: 2, bytes: 10, failed: 0, error: null },
  });
});

test("a policy's image bounds, and an image's size, are in the schema", async () => {
  const photo = { kind: "file", accept: ["image/*"], minWidth: 64, maxHeight: 8000 };
  const server = await startService({ policies: { photos: { fields: { photo } } } });
  const ids = [(await server.upload(png(), { filename: "a.png" })).id, (await server.upload()).id];
  const { data } = await server.graphql(
    `query ($ids: [ID!]!) {
      uploadsById(ids: $ids) { image { width height } }
      policies { name fields { minWidth minHeight maxWidth maxHeight } }
      stats { incomplete { count bytes } } }`,
    { ids },
  );
  expect(data.uploadsById).toEqual([{ image: { width: 200, height: 200 } }, { image: null }]);
  expect(data.policies).toContainEqual({
    name: "photos",
    fields: [{ minWidth: 64, minHeight: null, maxWidth: null, maxHeight: 8000 }],
  });
  expect(data.stats.incomplete).toEqual({ count: 0, bytes: 0 });
});

test("url takes a kind and a variant, and only the backend makes a permanent link", async () => {
  const server = await startService({ apiKey });
  const { id } = await server.upload(png(), { filename: "a.png", query: "?owner=o" });
  const owner = server.as(await server.ticket({ owner: "o" }));
  const ask = async (caller, args) => {
    const { data, errors } = await caller.graphql(`{ upload(id: "${id}") { url(${args}) } }`);
    return errors?.[0].extensions.code ?? data.upload.url;
  };
  expect(await ask(owner, "kind: PERMANENT")).toBe("FORBIDDEN");
  expect(await ask(owner, 'variant: "nope"')).toBe("UNKNOWN_VARIANT");
  const preview = await fetch(await ask(owner, 'kind: CACHEABLE, variant: "thumbnail"'));
  expect(preview.headers.get("content-type")).toBe("image/webp");
  await server.claim({ ids: [id], record: "r", owner: "o" });
  const permanent = await fetch(await ask(server, "kind: PERMANENT"));
  expect([permanent.url, permanent.headers.get("cache-control")]).toEqual([
    expect.stringContaining("/a.png?"),
    expect.stringContaining("immutable"),
  ]);
});

test("a size past 32 bits stays a number", async () => {
  const server = await startService();
  const file = {
    id: newUploadId(),
    formField: "f",
    filename: "f",
    contentType: "a/b",
    sha256: "",
    fields: [],
    owner: null,
    policy: "default",
  };
  await server.service.catalog.insert([{ ...file, size: 2 ** 40 }], 60_000);
  expect((await server.graphql(`{ upload(id: "${file.id}") { size } stats { pending { bytes } } }`)).data).toEqual({
    upload: { size: 2 ** 40 },
    stats: { pending: { bytes: 2 ** 40 } },
  });
});
