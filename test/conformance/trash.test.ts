import { describe, expect, test, vi } from "vitest";
import { undoDeletions } from "../../src/uploads/claims/restore.js";
import { begin, idsWithPieces } from "../support/tus.js";
import { hour, openDesk } from "./desk.js";
import { add } from "./rows.js";
import { outcomeOf, times } from "./subjects.js";

const trash = { keepDeleted: "10h" };
const all = { record: "r", all: true };

describe("the trash", () => {
  test("takes whatever is deleted or replaced, hides it, and gives it back in its place", async () => {
    const { uploads, fill, stage, held, sweep, follow, server, files } = await openDesk({
      ...trash,
      apiKey: "k".repeat(32),
    });
    const ids = await fill(6, { metadata: { alt: "A" } });
    const [a, b, c, d, e, f] = ids;
    const [pending] = await stage(1);
    const before = await uploads.get(b);
    const link = uploads.url(before, { kind: "PERMANENT" });
    await uploads.delete([b, pending]);
    await uploads.delete({ record: "r", ids: [a] });
    await uploads.claim({ mode: "EDIT", record: "r", previousIds: [c, d, e, f], ids: [c, e, f] });
    await uploads.claim({ mode: "REPLACE", record: "r", ids: [f] });
    expect(await sweep()).toMatchObject({ removed: 1 });

    expect([await held(), await uploads.get(b), (await follow(link)).status]).toEqual([[f], null, 404]);
    expect(await outcomeOf(uploads.claim({ ids: [b], record: "r" }))).toBe("NOT_FOUND");
    expect(await outcomeOf(uploads.open(b))).toBe("NOT_FOUND");
    expect(await held("r", { deleted: true })).toEqual([a, b, c, d, e]);
    const deletedAt = new Date(await server.service.catalog.now());
    expect((await uploads.list({ deleted: true })).uploads[1]).toEqual({ ...before, deletedAt });
    expect(await server.service.catalog.totals()).toMatchObject({
      deleted: { count: 5, bytes: 25 },
      claimed: { count: 1 },
    });

    expect(await uploads.restore({ record: "r", ids: [d, f, pending, b] })).toEqual({ restoredIds: [d, b] });
    expect([await uploads.restore(all), await uploads.restore(all)]).toEqual([
      { restoredIds: [a, c, e] },
      { restoredIds: [] },
    ]);
    expect([await held(), await uploads.get(b), await files()]).toEqual([ids, before, ids.toSorted()]);
    expect(await (await follow(link)).text()).toBe("hello");
  });

  test("its time is fixed at the deletion, whatever the node that sweeps is told", async () => {
    const { uploads, fill, held, store, files } = await openDesk(trash);
    const without = await openDesk({}, store);
    const [kept, gone] = await fill(2);
    await uploads.delete([kept]);
    await without.uploads.delete([gone]);
    await store.advance(10 * hour - 1);
    expect(await without.sweep({ olderThan: 0 })).toMatchObject({ removed: 1 });
    expect([await held("r", { deleted: true }), await files()]).toEqual([[kept], [kept]]);
    await store.advance(1);
    expect([await held("r", { deleted: true }), await uploads.restore(all)]).toEqual([[], { restoredIds: [] }]);
    for (const dryRun of [true, false]) expect(await without.sweep({ dryRun })).toMatchObject({ removed: 1, bytes: 5 });
    expect(await files()).toEqual([]);
  });

  test("of a restore and the janitor, one wins", async () => {
    const { uploads, fill, held, store, files } = await openDesk(trash);
    const other = await openDesk(trash, store);
    const ids = await fill(12);
    await uploads.delete(ids);
    await store.advance(10 * hour - 1);
    const restores = times(12, async (index) => {
      if (index === 6) await store.advance(1).then(() => other.sweep());
      return (await uploads.restore({ record: "r", ids: [ids[index]] })).restoredIds;
    });
    const restored = (await restores).flat();
    await other.sweep();
    expect(restored).not.toContain(ids[6]);
    expect([await held(), await files()]).toEqual([restored, restored.toSorted()]);
  });

  test("an operator's undo passes over a slot that has been refilled, so nobody has two avatars", async () => {
    const { uploads, fill, stage, held, store, server } = await openDesk(trash);
    const later = (work) => store.advance(1000).then(work);
    const replace = async (slot) => {
      const ids = await stage(1);
      await later(() => uploads.claim({ ids, record: "r", slot, mode: "REPLACE" }));
      return ids[0];
    };
    const [longAgo, first, second, stays] = await fill(4, { slot: "papers" });
    await later(() => uploads.delete([longAgo]));
    const since = (await server.service.catalog.now()) + 1;
    const [oldAvatar, avatar] = [await replace("avatar"), await replace("avatar")];
    const [oldCover, cover] = [await replace("cover"), await replace("cover")];
    const [logo, [moved]] = [await replace("logo"), await fill(1, { record: "q", slot: "logo" })];
    for (const id of [cover, second, first, logo]) await later(() => uploads.delete([id]));
    await later(() => uploads.move({ record: "q", all: true }, { record: "r" }));

    const undo = (options) => undoDeletions(server.service, { record: "r", since, ...options });
    const outcome = { restoredIds: [first, second, cover], passedOverIds: [logo, oldCover, oldAvatar] };
    expect([await undo({ dryRun: true }), await held()]).toEqual([outcome, [stays, avatar, moved]]);
    expect([await undo(), await held()]).toEqual([outcome, [first, second, stays, avatar, cover, moved]]);
    expect(await undo()).toEqual({ ...outcome, restoredIds: [] });
    expect(await undo({ ids: [oldAvatar] })).toEqual({ restoredIds: [oldAvatar], passedOverIds: [] });
  });
});

describe("erase", () => {
  test.each(["owner", "tenant"])("of all of one %s takes every state, and its bytes are gone at once", async (key) => {
    const { uploads, fill, stage, store, server, files } = await openDesk(trash);
    const theirs = { [key]: "ann", fields: [{ name: "note", value: "private" }] };
    const [expired] = await stage(1, theirs);
    await store.advance(hour);
    const [[, trashed], [, marked], [kept]] = [
      await fill(2, theirs),
      await stage(2, theirs),
      await fill(1, { [key]: "bob" }),
    ];
    await uploads.delete([trashed, marked]);
    const unfinished = await begin(server, 5, { body: "he", query: `?${key}=ann` });

    const target = { [key === "owner" ? "allOfOwner" : "allOfTenant"]: "ann" };
    expect(await uploads.erase(target)).toEqual({ count: 6, bytes: 30 });
    expect([await files(), await idsWithPieces(server), (await unfinished.head()).status]).toEqual([[kept], [], 404]);
    expect(await server.service.catalog.fields([expired, trashed, marked])).toEqual(new Map());
    expect([await uploads.restore(all), await uploads.erase(target)]).toEqual([
      { restoredIds: [] },
      { count: 0, bytes: 0 },
    ]);
    await expect(uploads.erase({ ...target, ...all })).rejects.toThrow("cannot be combined");
    await expect(uploads.erase(target, { transaction: {} })).rejects.toThrow("cannot join a transaction");
    await expect(uploads.erase({ allOfOwner: undefined })).rejects.toThrow("allOfOwner must be text");
  });

  test("of a selection takes what is claimed, in the trash or waiting for the janitor, and nothing else", async () => {
    const { uploads, fill, stage, store, files } = await openDesk(trash);
    const [, trashed, marked] = await fill(3);
    const others = [...(await fill(1, { slot: "s" })), ...(await fill(1, { record: "q" })), ...(await stage(1))];
    await uploads.delete([trashed]);
    await (await openDesk({}, store)).uploads.delete([marked]);
    expect(await uploads.erase({ record: "r", ids: others.slice(1) })).toEqual({ count: 0, bytes: 0 });
    expect(await uploads.erase({ ...all, slot: "default" })).toEqual({ count: 3, bytes: 15 });
    expect(await files()).toEqual(others.sort());
  });

  test("works in batches, says when storage fails, and carries on when it is run again", async () => {
    const { uploads, server } = await openDesk();
    const { catalog, storage } = server.service;
    await add(catalog, 600, { owner: "ann" });
    const remove = vi.spyOn(storage, "remove").mockResolvedValue(new Map());
    remove.mockResolvedValueOnce(new Map()).mockImplementationOnce(async ([id]) => new Map([[id, new Error("stuck")]]));
    const failure = { code: "UNAVAILABLE", details: { erased: { count: 499, bytes: 4990 } } };
    await expect(uploads.erase({ allOfOwner: "ann" })).rejects.toMatchObject(failure);
    expect(await uploads.erase({ allOfOwner: "ann" })).toEqual({ count: 101, bytes: 1010 });
    expect(remove.mock.calls.map(([ids]) => ids.length)).toEqual([250, 250, 101]);
  });
});

describe("a tenant's usage", () => {
  test("follows every change, leaves out what has expired, and agrees with the rows", async () => {
    const { uploads, fill, stage, held, store, server, sweep } = await openDesk(trash);
    const usage = async (tenant = "t") =>
      Object.values(await uploads.usage(tenant)).map(({ count, bytes }) => `${count}/${bytes}`);
    await stage(1, { tenant: "t" });
    await store.advance(hour);
    const [[a, b], [plain], [pending]] = [
      await fill(2, { tenant: "t" }),
      await fill(1),
      await stage(1, { tenant: "t" }),
    ];
    await begin(server, 7, { query: "?tenant=t" });
    await uploads.delete([a]);
    expect(await usage()).toEqual(["2/12", "1/5", "1/5"]);
    expect(await outcomeOf(uploads.claim({ ids: [pending], record: "r", tenant: "u" }))).toBe("NOT_FOUND");
    await uploads.claim({ ids: [pending], record: "r", tenant: "t" });
    await uploads.update({ record: "r", ids: [b, plain] }, { tenant: "u" });
    await uploads.restore(all);
    await sweep();
    expect([await usage(), await usage("u")]).toEqual([
      ["1/7", "2/10", "0/0"],
      ["0/0", "2/10", "0/0"],
    ]);
    expect([await held(null, { tenant: "u" }), await held("r", { tenant: "t" })]).toEqual([
      [b, plain],
      [a, pending],
    ]);
    await uploads.update(all, { tenant: null });
    expect([await usage("u"), await server.service.catalog.miscountedTenants()]).toEqual([["0/0", "0/0", "0/0"], []]);
  });
});
