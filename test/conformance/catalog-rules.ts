import { expect } from "vitest";
import { reservationLease } from "../../src/uploads/intake/quota.js";
import { keptRuns } from "../../src/uploads/sweep/sweep.js";
import { newUploadId } from "../../src/uploads/upload.js";
import { add, claim, everything, fileOf, listed, reservationOf, statuses, ttl } from "./rows.js";
import { outcomeOf, times } from "./subjects.js";

const idsOf = (rows) => rows.map(({ id }) => id);
const removeAll = async (rows) => idsOf(rows);
const tally = (count) => ({ count, bytes: count * 10 });

const lifeCycle = {
  async "a row comes back as it went in, whatever its text and size"({ catalog, other }) {
    const odd = `'"\\u0041 \\ %_ $1 {a,b} é 😀`;
    const fields = [{ name: `${odd}\0`, value: `\0\ud800${"x".repeat(200_000)}` }];
    const traits = { image: { width: 3, height: 4 }, charset: "utf-8" };
    const file = fileOf({ formField: `${odd}\0`, filename: odd, owner: odd, size: 2 ** 40 + 1, fields, ...traits });
    const now = await catalog.now();
    const { rows } = await catalog.insert([file], ttl);
    const dates = { createdAt: new Date(now), expiresAt: new Date(now + ttl), claimedAt: null };
    const unclaimed = { status: "PENDING", record: null, slot: null, quotaKey: null, marked: false };
    const plain = { tenant: null, metadataSize: 0, deletedAt: null, trashed: false, inDoubt: false };
    const form = { id: file.id, size: Buffer.byteLength(JSON.stringify(fields)) };
    expect(rows).toEqual([{ ...file, fields: undefined, form, traitsKnown: true, ...dates, ...unclaimed, ...plain }]);
    expect(await other.catalog.fields([form.id])).toEqual(new Map([[form.id, fields]]));
    expect(await other.catalog.get([file.id, newUploadId(), "no\0id"])).toEqual(rows);

    const longest = "語".repeat(255);
    await claim(catalog, [file.id], { owner: odd, record: longest, slot: longest });
    expect(await listed(catalog, { record: longest, slot: longest, owner: odd })).toEqual([file.id]);
    expect(await catalog.get([])).toEqual([]);
  },

  async "the uploads of a request share one form, which goes with the last of them"(subject) {
    const { catalog } = subject;
    const fields = [{ name: "note", value: "hi" }];
    const [kept, ...ids] = await add(catalog, 13, { fields });
    const [plain] = await catalog.get(await add(catalog, 1));
    expect(plain.form).toBeNull();
    expect(new Set((await catalog.get([kept, ...ids])).map(({ form }) => form.id))).toEqual(new Set([kept]));
    await catalog.markDeleted({ ids: [kept, ...ids], pendingOnly: true });
    await catalog.purge({ ids: [kept, ids[0]] }, removeAll);
    expect(await catalog.fields([kept, plain.id])).toEqual(new Map([[kept, fields]]));
    await race(subject, 11, (catalog, index) => catalog.purge({ ids: [ids[index + 1]] }, removeAll));
    expect(await catalog.fields([kept])).toEqual(new Map());
  },

  async "a listing by record gives the first of each, in order of claim"({ catalog }) {
    const [a, b, c, d, e, gone] = await add(catalog, 6);
    const odd = `{"a,b"} \\ 'é`;
    await claim(catalog, [gone, c, a], { record: odd });
    await claim(catalog, [d], { record: "r" });
    await claim(catalog, [b], { record: odd, slot: "t" });
    await claim(catalog, [e], { record: "unasked" });
    await catalog.markDeleted({ ids: [gone], pendingOnly: false });
    const found = async (query) =>
      idsOf(await catalog.listByRecord({ records: ["r", odd, "NULL"], first: 9, limit: 99, ...query }));
    expect(await found({})).toEqual([c, a, d, b]);
    expect(await found({ first: 1 })).toEqual([c, d]);
    expect(await found({ slot: "t" })).toEqual([b]);
    expect(await found({ limit: 3 })).toHaveLength(3);
    expect([await found({ first: 0 }), await found({ records: [] })]).toEqual([[], []]);
  },

  async "an insert adds all of its rows or none"({ catalog }) {
    const [taken] = await add(catalog, 1);
    expect(await catalog.insert([fileOf(), fileOf({ id: taken })], ttl)).toMatchObject({ committed: false });
    expect(await listed(catalog)).toEqual([taken]);
    expect(await catalog.insert([], ttl)).toEqual({ committed: true, rows: [] });
  },

  async "an upload is expired from its expiry instant, before any sweep"({ catalog, advance }) {
    const [early, late] = await add(catalog, 2);
    await advance(ttl - 1);
    expect(await catalog.markExpired(10)).toBe(0);
    await claim(catalog, [early]);
    await advance(1);
    expect(await outcomeOf(claim(catalog, [late]))).toBe("EXPIRED");
    expect(await statuses(catalog, [early, late])).toEqual(["CLAIMED", "EXPIRED"]);
    expect(await listed(catalog)).toEqual([early]);
    expect(await catalog.markDeleted({ ids: [late], pendingOnly: false })).toEqual([]);
  },

  async "a claim takes every upload or none, and names each problem"({ catalog }) {
    const [held, free, taken, deleted] = await add(catalog, 4);
    const [foreign] = await add(catalog, 1, { owner: "ann" });
    await claim(catalog, [held]);
    await claim(catalog, [taken], { record: "another" });
    await catalog.markDeleted({ ids: [deleted], pendingOnly: true });
    const refused = await claim(catalog, [free, taken, deleted, foreign, "\0"], { mode: "REPLACE" }).catch((e) => e);
    expect(refused.details?.problems).toEqual([
      { id: taken, code: "ALREADY_CLAIMED" },
      ...[deleted, foreign, "\0"].map((id) => ({ id, code: "NOT_FOUND" })),
    ]);
    expect(await statuses(catalog, [held, free])).toEqual(["CLAIMED", "PENDING"]);
  },

  async "a slot keeps the order of its claims, and a retry changes nothing"({ catalog, advance }) {
    const [a, b, c, d] = await add(catalog, 4);
    const first = await claim(catalog, [c, a]);
    expect(first.rows).toMatchObject([c, a].map((id) => ({ id, status: "CLAIMED", expiresAt: null, slot: "s" })));
    await advance(5);
    await claim(catalog, [d, a, b]);
    expect(await claim(catalog, [c, a])).toEqual(first);
    expect(await listed(catalog, { record: "r", slot: "s" })).toEqual([c, a, d, b]);
  },

  async "a claim of a thousand keeps their order"({ catalog }) {
    const ids = (await add(catalog, 1000)).sort();
    await claim(catalog, ids);
    expect(await listed(catalog, { record: "r", limit: 1000 })).toEqual(ids);
  },

  async "REPLACE deletes the rest of its slot, and nothing else"({ catalog }) {
    const [kept, replaced, added, otherSlot, otherRecord] = await add(catalog, 5);
    await claim(catalog, [kept, replaced]);
    await claim(catalog, [otherSlot], { slot: "S" });
    await claim(catalog, [otherRecord], { record: "r " });
    expect((await claim(catalog, [added, kept], { mode: "REPLACE" })).replacedIds).toEqual([replaced]);
    expect(await listed(catalog, { record: "r" })).toEqual([otherSlot, added, kept]);
    expect(await statuses(catalog, [replaced, otherRecord])).toEqual(["DELETED", "CLAIMED"]);
  },

  async "a deletion marks only what it names, and only once"({ catalog }) {
    const [pending, a, b, c] = await add(catalog, 4);
    await claim(catalog, [a, b]);
    await claim(catalog, [c], { slot: "t" });
    expect(await catalog.markDeleted({ ids: [pending, a], pendingOnly: true })).toEqual([pending]);
    expect(await catalog.markDeleted({ ids: [pending, a], pendingOnly: false })).toEqual([a]);
    expect(await catalog.markDeleted({ record: "r", slot: "s" })).toEqual([b]);
    expect(await catalog.markDeleted({ record: "r", slot: undefined })).toEqual([c]);
    expect(await catalog.get([a])).toMatchObject([{ status: "DELETED", marked: true }]);
  },

  async "a listing filters, and pages in both directions"({ catalog }) {
    const ids = [...(await add(catalog, 4)), ...(await add(catalog, 3, { owner: "ann" }))];
    await claim(catalog, [ids[3], ids[1]]);
    await claim(catalog, [ids[5]], { owner: "ann", record: "q" });
    const cases = [
      [{}, [0, 1, 2, 3, 4, 5, 6]],
      [{ status: "PENDING" }, [0, 2, 4, 6]],
      [{ status: "CLAIMED" }, [1, 3, 5]],
      [{ owner: "ann" }, [4, 5, 6]],
      [{ slot: "s" }, [3, 1, 5]],
      [{ record: "r", status: "PENDING" }, []],
    ];
    for (const [filter, indexes] of cases) {
      for (const newestFirst of [false, true]) {
        const seen = [];
        do {
          const page = await catalog.list({ ...filter, newestFirst, limit: 2, after: seen.at(-1)?.position });
          seen.push(...page);
          if (page.length !== 2) break;
        } while (seen.length < 20);
        const expected = indexes.map((index) => ids[index]);
        expect(seen.map(({ row }) => row.id)).toEqual(newestFirst ? expected.reverse() : expected);
      }
    }
  },
};

const quotas = {
  async "a quota counts pending uploads and requests in flight, by key"({ catalog, other }) {
    const first = reservationOf(1, 60);
    expect(await catalog.reserve(first)).toBe(60);
    expect(await catalog.reserve(first)).toBe(60);
    expect(await outcomeOf(other.catalog.reserve(reservationOf(1, 41)))).toBe("QUOTA_EXCEEDED");
    expect(await outcomeOf(other.catalog.reserve(reservationOf(3, 0)))).toBe("QUOTA_EXCEEDED");
    expect(await other.catalog.reserve(reservationOf(3, 100, { quotaKey: "bob" }))).toBe(100);

    const file = fileOf({ size: 60 });
    await catalog.insert([file], ttl, first);
    expect(await outcomeOf(catalog.reserve(reservationOf(1, 41)))).toBe("QUOTA_EXCEEDED");
    const second = reservationOf(2, 40);
    await catalog.reserve(second);
    await catalog.release([second.id]);
    await claim(catalog, [file.id]);
    expect(await catalog.reserve(reservationOf(3, 100))).toBe(100);
  },

  async "a reservation that is neither renewed, released nor committed is found abandoned"({ catalog, advance }) {
    const file = fileOf();
    const [left, renewed, released, committed] = [[newUploadId(), newUploadId()], [], [], [file.id]].map((uploadIds) =>
      reservationOf(1, 1000, { quotaKey: null, uploadIds }),
    );
    for (const reservation of [left, renewed, released, committed]) await catalog.reserve(reservation);
    await catalog.release([released.id]);
    await catalog.insert([file], ttl, committed);
    await advance(ttl - 1);
    await catalog.reserve(renewed);
    expect(await catalog.abandoned(ttl, "", 9)).toEqual([]);
    await advance(1);
    expect(await catalog.abandoned(ttl, "", 9)).toEqual([{ id: left.id, uploadIds: left.uploadIds }]);
    expect(await catalog.abandoned(ttl, left.id, 9)).toEqual([]);
  },

  async "a reservation lapses, and its commit is then checked again"({ catalog, advance }) {
    const slow = reservationOf(1, 100);
    await catalog.reserve(slow);
    await advance(reservationLease);
    await catalog.reserve(reservationOf(1, 1));
    const result = await catalog.insert([fileOf({ size: 100 })], ttl, slow);
    expect(result).toMatchObject({ committed: false, error: { code: "QUOTA_EXCEEDED" } });
    expect(await listed(catalog)).toEqual([]);
  },
};

const sweeping = {
  async "the janitor marks expired uploads in batches, and never a claimed one"({ catalog, advance }) {
    const [kept, ...expired] = await add(catalog, 4);
    await claim(catalog, [kept]);
    await advance(ttl);
    const [young] = await add(catalog, 1);
    expect(await catalog.sweepable()).toEqual(tally(3));
    for (const marked of [2, 1, 0]) expect(await catalog.markExpired(2)).toBe(marked);
    expect(await catalog.get(expired)).toMatchObject(expired.map(() => ({ status: "EXPIRED", marked: true })));

    const now = await catalog.now();
    expect(await catalog.sweepable(now)).toEqual(tally(4));
    expect(await catalog.markExpired(10, now - 1)).toBe(0);
    expect(await catalog.markExpired(10, now)).toBe(1);
    expect(await outcomeOf(claim(catalog, [young]))).toBe("EXPIRED");
    expect(await statuses(catalog, [kept])).toEqual(["CLAIMED"]);
  },

  async "a purge deletes only the marked rows whose bytes went"({ catalog }) {
    const [live, stuck, gone, later] = await add(catalog, 4);
    await catalog.markDeleted({ ids: [stuck, gone, later], pendingOnly: true });
    await expect(catalog.purge(everything, () => Promise.reject(new Error("cut off")))).rejects.toThrow("cut off");
    const purged = await catalog.purge({ after: 0, limit: 2 }, async (rows) =>
      idsOf(rows).filter((id) => id !== stuck),
    );
    expect(purged).toMatchObject([false, true].map((removed) => ({ size: 10, removed })));
    expect(await statuses(catalog, [live, stuck, gone, later])).toEqual(["PENDING", "DELETED", undefined, "DELETED"]);

    const offered = [];
    const note = async (rows) => offered.push(idsOf(rows)) && idsOf(rows);
    await catalog.purge({ after: purged[1].position, limit: 2 }, note);
    await catalog.purge({ ids: [live, stuck] }, note);
    expect(offered).toEqual([[later], [stuck]]);
  },

  async "only the latest runs are kept, newest first"({ catalog }) {
    const run = (removed) => {
      const dates = { startedAt: new Date(1001), finishedAt: new Date(2002) };
      return { ...dates, removed, bytes: 2 ** 40, failed: 0, error: removed % 2 ? "why" : null };
    };
    for (let index = 0; index <= keptRuns; index++) await catalog.recordRun(run(index));
    expect(await catalog.recentRuns(2)).toEqual([run(keptRuns), run(keptRuns - 1)]);
    expect(await catalog.recentRuns(1000)).toHaveLength(keptRuns);
  },
};

const housekeeping = {
  async "totals, lag and scan follow every change"({ catalog, advance }) {
    const ids = await add(catalog, 9);
    await claim(catalog, ids.slice(0, 2));
    await catalog.markDeleted({ ids: ids.slice(5), pendingOnly: true });
    expect(await catalog.expiryLag()).toBe(0);
    await advance(ttl + 7);
    const [young] = await add(catalog, 1);
    await catalog.bury(newUploadId());
    const totals = {
      pending: tally(1),
      claimed: tally(2),
      incomplete: tally(0),
      deleted: tally(0),
      expired: tally(3),
      deleting: tally(4),
    };
    expect(await catalog.totals()).toEqual(totals);
    expect(await catalog.expiryLag()).toBe(7);
    const first = await catalog.scan(0, 4);
    const scanned = [...first, ...(await catalog.scan(first[3].position, 4))];
    expect(scanned.map(({ row }) => row.id)).toEqual([...ids.slice(0, 5), young]);

    await catalog.markExpired(10);
    await catalog.purge(everything, removeAll);
    expect(await catalog.totals()).toEqual({ ...totals, expired: tally(0), deleting: tally(0) });
  },

  async "a buried ID is never committed, and a committed one never buried"({ catalog, other }) {
    const files = Array.from({ length: 10 }, () => fileOf());
    expect([await catalog.bury(files[0].id), await catalog.bury(files[0].id)]).toEqual([true, true]);
    await catalog.insert([files[1]], ttl);
    for (const [index, file] of files.entries()) {
      const [result, buried] = await Promise.all([catalog.insert([file], ttl), other.catalog.bury(file.id)]);
      expect(result.committed || index === 1).toBe(!buried);
      expect(await catalog.get([file.id])).toHaveLength(buried ? 0 : 1);
    }
  },

  async "all processes see one identity, and a closed catalog is UNAVAILABLE"({ catalog, other }) {
    const identity = await catalog.identity();
    expect(identity).toEqual({ id: expect.any(String), secret: expect.stringMatching(/^.{43}$/), paired: true });
    expect(await other.catalog.identity()).toEqual(identity);
    await catalog.check();
    await catalog.close();
    expect(await outcomeOf(catalog.check())).toBe("UNAVAILABLE");
  },
};

/** Spreads calls over two processes' catalogs. */
const race = ({ catalog, other }, count, call) =>
  times(count, (index) => call(index % 2 ? catalog : other.catalog, index));

const concurrency = {
  async "of claims for the same uploads in any order, exactly one wins"(subject) {
    const ids = await add(subject.catalog, 12);
    const outcomes = await race(subject, 12, (catalog, index) =>
      outcomeOf(claim(catalog, [...ids.slice(index), ...ids.slice(0, index)], { record: `r${index}` })),
    );
    expect(outcomes.toSorted()).toEqual([...Array(11).fill("ALREADY_CLAIMED"), "ok"]);
  },

  async "REPLACEs of one slot leave one upload, and report each of the others once"(subject) {
    const ids = await add(subject.catalog, 16);
    const results = await race(subject, 16, (catalog, index) => claim(catalog, [ids[index]], { mode: "REPLACE" }));
    const left = await listed(subject.catalog, { record: "r" });
    expect(left).toHaveLength(1);
    expect([...left, ...results.flatMap(({ replacedIds }) => replacedIds)].sort()).toEqual(ids.sort());
  },

  async "requests that arrive together cannot pass a quota"(subject) {
    const reserved = await race(subject, 16, (catalog) => outcomeOf(catalog.reserve(reservationOf(1, 1))));
    expect(reserved.sort()).toEqual([...Array(13).fill("QUOTA_EXCEEDED"), "ok", "ok", "ok"]);
    await race(subject, 16, (catalog) => catalog.insert([fileOf()], ttl, reservationOf(1, 10, { quotaKey: "bob" })));
    expect(await listed(subject.catalog)).toHaveLength(3);
  },

  async "sweepers that work together count each upload once"(subject) {
    await add(subject.catalog, 120);
    await subject.advance(ttl);
    const counts = { marked: 0, removed: 0 };
    await race(subject, 4, async (catalog) => {
      for (let busy = true; busy; ) {
        const marked = await catalog.markExpired(7);
        const purged = await catalog.purge({ after: 0, limit: 7 }, removeAll);
        counts.marked += marked;
        counts.removed += purged.filter(({ removed }) => removed).length;
        busy = marked + purged.length > 0;
      }
    });
    expect(counts).toEqual({ marked: 120, removed: 120 });
  },

  async "a storm of claims, deletions and sweeps neither deadlocks nor upsets the totals"(subject) {
    const ids = [];
    const outcomes = await race(subject, 12, async (catalog, worker) => {
      const seen = [];
      for (let turn = worker; turn < worker + 14; turn++) {
        const own = await add(catalog, 2);
        const recent = ids.slice(-8).filter((_, index) => (index + turn) % 3 === 0);
        ids.push(...own);
        const place = { record: `r${turn % 2}`, slot: `s${turn % 3}` };
        const steps = [
          () => claim(catalog, own, place),
          () => claim(catalog, own, { ...place, mode: "REPLACE" }),
          () => claim(catalog, [...own, ...recent.reverse()], { ...place, mode: "REPLACE" }),
          () => catalog.markDeleted({ ids: recent, pendingOnly: false }),
          () => catalog.markDeleted({ record: place.record, slot: undefined }),
          () => catalog.markExpired(3, Number.MAX_SAFE_INTEGER),
          () => catalog.purge(everything, removeAll),
        ];
        seen.push(await outcomeOf(steps[turn % steps.length]()));
      }
      return seen;
    });
    expect(["ok", "ALREADY_CLAIMED", "EXPIRED", "NOT_FOUND"]).toEqual(expect.arrayContaining(outcomes.flat()));
    const rows = await subject.catalog.get(ids);
    const counted = (test) => tally(rows.filter(test).length);
    expect(await subject.catalog.totals()).toEqual({
      pending: counted(({ status }) => status === "PENDING"),
      claimed: counted(({ status }) => status === "CLAIMED"),
      incomplete: tally(0),
      deleted: tally(0),
      expired: tally(0),
      deleting: counted(({ marked }) => marked),
    });
  },
};

/** What every catalog must do. */
export const catalogRules = { ...lifeCycle, ...quotas, ...sweeping, ...housekeeping, ...concurrency };
