import { describe, expect, test } from "vitest";
import { profilePolicy } from "../support/forms.js";
import { manualClock, startService } from "../support/service.js";

async function start(count) {
  const clock = manualClock();
  const server = await startService({ clock, ttl: "1m", policies: { profile: profilePolicy } });
  const ids = [];
  while (ids.length < count) ids.push((await server.upload()).id);
  const list = async (filter) =>
    (
      await server.graphql("query ($filter: UploadFilter) { uploads(filter: $filter) { nodes { id } } }", { filter })
    ).data.uploads.nodes.map(({ id }) => id);
  return { ...server, clock, ids, list };
}

describe("claimUploads", () => {
  test("claims in the order given, each once, and a retry gives the same answer", async () => {
    const {
      claim,
      clock,
      ids: [a, b],
    } = await start(2);
    const first = await claim({ ids: [b, a, b], record: "user:1" });
    const claimed = {
      status: "CLAIMED",
      record: "user:1",
      slot: "default",
      expiresAt: null,
      claimedAt: new Date(clock()).toISOString(),
    };
    expect(first).toEqual({
      uploads: [
        { id: b, ...claimed },
        { id: a, ...claimed },
      ],
      replacedIds: [],
    });
    clock.advance(3_600_000);
    expect(await claim({ ids: [b, a], record: "user:1" })).toEqual(first);
  });

  test("fails whole, and names every ID at fault", async () => {
    const server = await start(2);
    const [taken, expired] = server.ids;
    await server.claim({ ids: [taken], record: "user:1", slot: "avatar" });
    server.clock.advance(60_000);
    const good = (await server.upload()).id;
    const owned = (await server.upload("x", { query: "?owner=someone" })).id;
    expect(
      await server.claim({ ids: [good, taken, expired, "nope", owned], record: "user:1", slot: "cover" }),
    ).toMatchObject({
      code: "ALREADY_CLAIMED",
      problems: [
        { id: taken, code: "ALREADY_CLAIMED" },
        { id: expired, code: "EXPIRED" },
        { id: "nope", code: "NOT_FOUND" },
        { id: owned, code: "NOT_FOUND" },
      ],
    });
    expect(await server.list({ status: "PENDING" })).toEqual([good, owned]);
  });

  test("works until the last millisecond before expiry", async () => {
    const { claim, clock, ids } = await start(1);
    clock.advance(59_999);
    expect((await claim({ ids, record: "r" })).uploads).toHaveLength(1);
  });

  test("the owner must be equal, in both directions", async () => {
    const { claim, upload, ids } = await start(1);
    const owned = [(await upload("x", { query: "?owner=a" })).id];
    expect((await claim({ ids, record: "r", owner: "a" })).code).toBe("NOT_FOUND");
    expect((await claim({ ids: owned, record: "r", owner: "b" })).code).toBe("NOT_FOUND");
    expect((await claim({ ids: owned, record: "r", owner: "a" })).uploads).toHaveLength(1);
    expect((await claim({ ids: owned, record: "other", owner: "b" })).code).toBe("NOT_FOUND");
  });

  test.each([{ policy: "profile" }, { formField: "avatar" }])(
    "the guard %o refuses what came another way",
    async (guard) => {
      const { claim, ids } = await start(1);
      expect(await claim({ ids, record: "r", ...guard })).toMatchObject({
        code: "POLICY_MISMATCH",
        problems: [{ id: ids[0] }],
      });
    },
  );

  test("a slot lists its files in the order claimed, and REPLACE sets that order anew", async () => {
    const {
      claim,
      list,
      ids: [a, b, c, d, other],
    } = await start(5);
    const slot = { record: "post:1", slot: "photos" };
    await claim({ ids: [c, a], ...slot });
    await claim({ ids: [b, c], ...slot });
    await claim({ ids: [other], record: "post:1", slot: "cover" });
    expect(await list(slot)).toEqual([c, a, b]);

    expect((await claim({ ids: [d, "nope"], ...slot, mode: "REPLACE" })).code).toBe("NOT_FOUND");
    expect(await list(slot)).toEqual([c, a, b]);
    expect((await claim({ ids: [d, b], ...slot, mode: "REPLACE" })).replacedIds.sort()).toEqual([a, c].sort());
    expect((await claim({ ids: [d, b], ...slot, mode: "REPLACE" })).replacedIds).toEqual([]);
    expect(await list({ record: "post:1" })).toEqual([other, d, b]);
    expect((await claim({ ids: [a], ...slot })).code).toBe("NOT_FOUND");
  });

  test.each([
    [{ ids: [] }, "ids"],
    [{ ids: [], mode: "REPLACE" }, "ids"],
    [{ record: "" }, "record"],
    [{ record: "x".repeat(256) }, "record"],
    [{ slot: "a\0b" }, "slot"],
    [{ owner: "\ud800" }, "owner"],
  ])("%j is invalid input", async (input, argument) => {
    const { claim, ids } = await start(1);
    expect(await claim({ ids, record: "r", ...input })).toMatchObject({ code: "INVALID_INPUT", argument });
  });

  test("keys are plain text, compared exactly", async () => {
    const records = ["x' OR 1=1 --", "%", "é", "e\u0301", "É", " é"];
    const { claim, list, ids } = await start(records.length);
    for (const [index, record] of records.entries()) await claim({ ids: [ids[index]], record });
    for (const [index, record] of records.entries()) expect(await list({ record })).toEqual([ids[index]]);
  });
});

test("deleteUploads takes pending and claimed uploads, and is safe to retry", async () => {
  const {
    claim,
    graphql,
    ids: [a, b, kept],
    service,
    disk,
  } = await start(3);
  await claim({ ids: [a], record: "r" });
  const remove = async () =>
    (await graphql(`mutation { deleteUploads(ids: ["${b}", "nope", "${a}"]) { deletedIds } }`)).data;
  expect(await remove()).toEqual({ deleteUploads: { deletedIds: [b, a] } });
  expect(await remove()).toEqual({ deleteUploads: { deletedIds: [] } });
  expect((await graphql(`{ upload(id: "${a}") { id } }`)).data.upload).toBeNull();
  await service.janitor.runOnce();
  expect(disk().files).toEqual([kept]);
});

test("deleteRecordUploads takes one slot, or the whole record", async () => {
  const {
    claim,
    graphql,
    list,
    ids: [a, b, c],
  } = await start(3);
  await claim({ ids: [a], record: "r", slot: "one" });
  await claim({ ids: [b], record: "r", slot: "two" });
  await claim({ ids: [c], record: "other", slot: "one" });
  const remove = async (args) =>
    (await graphql(`mutation { it: deleteRecordUploads(${args}) { deletedIds } }`)).data?.it.deletedIds;
  expect(await remove('record: "r", slot: ""')).toBeUndefined();
  expect(await remove('record: "r", slot: "one"')).toEqual([a]);
  expect(await remove('record: "r"')).toEqual([b]);
  expect(await list({})).toEqual([c]);
});
