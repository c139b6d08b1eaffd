import { describe, expect, test } from "vitest";
import { openDesk } from "./desk.js";
import { outcomeOf, times } from "./subjects.js";

const idsOf = (uploads) => uploads.map(({ id }) => id);

describe("EDIT", () => {
  test("judges each upload by the first row of the table that fits, and a retry changes nothing", async () => {
    const { uploads, fill, stage, held } = await openDesk();
    const [anns, dropped, removedSince] = await fill(3, { owner: "ann" });
    const [bobs] = await fill(1, { owner: "bob" });
    const previousIds = await held();
    const [addedSince] = await fill(1, { owner: "cy" });
    await uploads.delete([removedSince]);
    const [fresh] = await stage(1, { owner: "bob" });

    const form = { mode: "EDIT", record: "r", owner: "bob", previousIds, ids: [bobs, fresh, removedSince, anns] };
    const saved = await uploads.claim(form);
    expect([idsOf(saved.uploads), saved.replacedIds]).toEqual([[bobs, fresh, anns], [dropped]]);
    expect(await held()).toEqual([bobs, fresh, anns, addedSince]);
    expect(await uploads.claim(form)).toEqual({ ...saved, replacedIds: [] });
    expect(await held()).toEqual([bobs, fresh, anns, addedSince]);
  });

  test("with one upload that cannot be claimed, nothing is deleted or reordered", async () => {
    const { uploads, fill, stage, held } = await openDesk();
    const [a, b, c] = await fill(3);
    const [elsewhere] = await fill(1, { record: "other" });
    const [foreign] = await stage(1, { owner: "ann" });
    const form = { mode: "EDIT", record: "r", previousIds: [a, b, c], ids: [c, foreign, elsewhere, a] };
    const problems = [
      { id: foreign, code: "NOT_FOUND" },
      { id: elsewhere, code: "ALREADY_CLAIMED" },
    ];
    await expect(uploads.claim(form)).rejects.toMatchObject({ details: { problems } });
    expect(await held()).toEqual([a, b, c]);
  });

  test("previousIds reaches nothing outside the slot, an empty list empties it, and without one it only adds", async () => {
    const { uploads, fill, stage, held } = await openDesk();
    const [a, b] = await fill(2);
    const outside = [...(await fill(1, { slot: "other" })), ...(await stage(1))];
    const [fresh] = await stage(1);
    await uploads.claim({ mode: "EDIT", record: "r", ids: [fresh, b] });
    expect(await held("r", { slot: "default" })).toEqual([fresh, b, a]);
    const emptied = await uploads.claim({ mode: "EDIT", record: "r", ids: [], previousIds: [a, b, fresh, ...outside] });
    expect(emptied).toEqual({ uploads: [], replacedIds: [fresh, b, a] });
    expect(await uploads.getMany(outside)).toMatchObject([{ status: "CLAIMED" }, { status: "PENDING" }]);
    const replacing = uploads.claim({ mode: "REPLACE", record: "r", ids: [outside[1]], previousIds: [a] });
    await expect(replacing).rejects.toThrow("only for the mode EDIT");
  });

  test("of forms that are saved at once, none loses another's file", async () => {
    const { uploads, fill, stage, held } = await openDesk();
    const previousIds = await fill(2);
    const added = await stage(6);
    await Promise.all(added.map((id) => uploads.claim({ mode: "EDIT", record: "r", previousIds, ids: [id] })));
    expect((await held()).sort()).toEqual(added.sort());
  });
});

describe("selections", () => {
  test("one that could be wider than was meant is refused by every call", async () => {
    const { uploads, fill, held } = await openDesk();
    const ids = await fill(2);
    const mistakes = [
      [{ record: "r" }, "either ids, or all"],
      [{ record: "r", ids, all: true }, "either ids, or all"],
      [{ record: "r", ids: undefined }, "list of IDs"],
      [{ record: "r", ids: null }, "list of IDs"],
      [{ record: "r", ids: ids[0] }, "list of IDs"],
      [{ record: "r", all: false }, "must be true"],
      [{ record: "r", all: true, slot: undefined }, "slot must be text"],
      [{ record: "r", all: true, slot: null }, "slot must be text"],
      [{ record: "r", all: true, owner: "ann" }, 'unknown key "owner"'],
      [{ ids }, "record must be text"],
      [ids, "must be an object"],
      [undefined, "must be an object"],
    ];
    for (const [selection, words] of mistakes) {
      const calls = [
        () => uploads.move(selection, { record: "q" }),
        () => uploads.update(selection, { filename: "b.txt" }),
        () => uploads.copy(selection),
        () => uploads.restore(selection),
        () => uploads.erase(selection),
      ];
      const refusal = { code: "INVALID_INPUT", message: expect.stringContaining(words) };
      for (const call of calls) await expect(call()).rejects.toMatchObject(refusal);
    }
    expect(await held()).toEqual(ids);
  });

  test("every key must match, and an empty list selects nothing", async () => {
    const { uploads, fill, stage } = await openDesk();
    const [mine] = await fill(1);
    const strangers = [...(await fill(1, { record: "q" })), ...(await fill(1, { slot: "s" })), ...(await stage(1))];
    const rename = async (selection) => (await uploads.update(selection, { filename: "b.txt" })).updatedIds;
    expect(await rename({ record: "r", slot: "default", ids: [...strangers, "\0", mine] })).toEqual([mine]);
    expect(await rename({ record: "r", ids: [] })).toEqual([]);
    expect(await uploads.erase({ record: "r", ids: [] })).toEqual({ count: 0, bytes: 0 });
  });

  test("a record's deletion is narrowed by owner and by IDs, and warns once of any other option", async () => {
    const { uploads, fill, held, server } = await openDesk();
    const [[anns], [bobs, more], [nobodys]] = [
      await fill(1, { owner: "ann" }),
      await fill(2, { owner: "bob" }),
      await fill(1),
    ];
    const deleted = async (target) => (await uploads.delete({ record: "r", ...target })).deletedIds;
    for (const unset of [{ ids: undefined }, { ids: null }, { ids: anns }, { owner: undefined }]) {
      expect(await outcomeOf(deleted(unset))).toBe("INVALID_INPUT");
    }
    expect(await deleted({ owner: "ann" })).toEqual([anns]);
    expect(await deleted({ owner: null })).toEqual([nobodys]);
    expect(await deleted({ ids: [more], owner: "ann" })).toEqual([]);
    expect(await deleted({ ids: [more], tenent: "t" })).toEqual([more]);
    expect(await deleted({ ids: [], tenent: "t" })).toEqual([]);
    expect(await held()).toEqual([bobs]);
    const warnings = server.logs.filter(({ level }) => level === "warn").map(({ msg }) => msg);
    expect(warnings).toEqual(['uploads.delete ignores the unknown option "tenent"']);
  });
});

describe("move", () => {
  test("appends in the order named or in the old order, keeps slots' names and links, and is safe to retry", async () => {
    const { uploads, fill, held, follow } = await openDesk({ apiKey: "k".repeat(32) });
    const [there] = await fill(1, { record: "q" });
    const [a, b, c] = await fill(3);
    const [cover] = await fill(1, { slot: "cover" });
    const before = await uploads.get(a);
    const link = uploads.url(before, { kind: "PERMANENT" });

    const named = [{ record: "r", ids: [c, there, a] }, { record: "q" }];
    expect([await uploads.move(...named), await uploads.move(...named)]).toEqual([
      { movedIds: [c, a] },
      { movedIds: [] },
    ]);
    expect(await uploads.move({ record: "r", all: true }, { record: "q" })).toEqual({ movedIds: [b, cover] });
    expect([await held("q", { slot: "default" }), await held("q", { slot: "cover" })]).toEqual([
      [there, c, a, b],
      [cover],
    ]);
    expect(await uploads.get(a)).toEqual({ ...before, record: "q" });
    expect(await (await follow(link)).text()).toBe("hello");

    const gather = () => uploads.move({ record: "q", all: true }, { record: "q", slot: "cover" });
    expect([await gather(), await gather()]).toEqual([{ movedIds: [there, c, a, b] }, { movedIds: [] }]);
    expect(await held("q", { slot: "cover" })).toEqual([cover, there, c, a, b]);
    await expect(uploads.move({ record: "q", all: true }, { record: "r", slt: "s" })).rejects.toThrow('key "slt"');
  });

  test("moves in opposite directions neither deadlock nor lose a file", async () => {
    const { uploads, fill, held } = await openDesk();
    const ids = [...(await fill(3)), ...(await fill(3, { record: "q" }))];
    await times(12, (turn) => uploads.move({ record: "rq"[turn % 2], all: true }, { record: "qr"[turn % 2] }));
    expect([await held(), await held("q")].map((list) => list.sort())).toContainEqual(ids.sort());
  });
});

describe("update", () => {
  test("a new name is cleaned, shows by links that exist, and leaves the type alone", async () => {
    const { uploads, fill, follow } = await openDesk({ apiKey: "k".repeat(32) });
    const ids = await fill(1);
    const link = uploads.url(await uploads.get(ids[0]), { kind: "CACHEABLE" });
    await uploads.update({ record: "r", ids }, { filename: "../\u202enew\0 'name'.html" });
    expect(await uploads.get(ids[0])).toMatchObject({ filename: "new 'name'.html", contentType: "text/plain" });
    expect((await follow(link)).headers.get("content-disposition")).toContain(`"new 'name'.html"`);
    await expect(uploads.update({ record: "r", ids }, { contentType: "text/html" })).rejects.toThrow("unknown key");
  });

  test("metadata is merged by top-level key, and comes back as it went in", async () => {
    const { uploads, fill } = await openDesk();
    const odd = JSON.parse(
      '{"__proto__": {"a": 1}, "text": "\\u0000 \\ud800 \\\\u0041 $1 \\" 😀", "1": [null, 1.5e300]}',
    );
    const [a, b] = [...(await fill(1, { metadata: { focus: { x: 1, y: 2 }, alt: "A" } })), ...(await fill(1))];
    const merge = (metadata) => uploads.update({ record: "r", all: true }, { metadata });
    const metadata = async () => (await uploads.listMany(["r"]))[0].map((upload) => JSON.stringify(upload.metadata));
    expect(await merge({ focus: { x: 3 }, absent: undefined })).toEqual({ updatedIds: [a, b] });
    expect(await metadata()).toEqual(['{"focus":{"x":3},"alt":"A"}', '{"focus":{"x":3}}']);
    await merge({ focus: null, alt: null });
    expect(await metadata()).toEqual(["{}", "{}"]);
    await merge(odd);
    expect(await metadata()).toEqual([odd, odd].map((value) => JSON.stringify(value)));
    expect((await uploads.claim({ ids: [a], record: "r" })).uploads[0].metadata.text).toBe(odd.text);
  });

  test("a merge that is too large for one upload changes none", async () => {
    const { uploads, fill } = await openDesk();
    const full = { a: "é".repeat(4092) };
    const ids = [...(await fill(1)), ...(await fill(1, { metadata: full }))];
    const updating = uploads.update({ record: "r", ids }, { filename: "b.txt", metadata: { b: 1 } });
    await expect(updating).rejects.toThrow("larger than 8 KiB");
    expect((await uploads.getMany(ids)).map(({ filename, metadata }) => [filename, metadata])).toEqual([
      ["a.txt", {}],
      ["a.txt", full],
    ]);
  });
});
