import Database from "better-sqlite3";
import DataLoader from "dataloader";
import { expect, onTestFinished, test, vi } from "vitest";
import { formOf } from "../support/api.js";
import { create } from "./support.js";

/** Gives each of `count` users an avatar, sent with the note that `noteOf` makes. */
function addUsers({ uploads }, count, noteOf) {
  const add = async (_, index) => {
    const fields = [{ name: "note", value: noteOf(index) }];
    const { id } = await uploads.stage(Buffer.from("x"), { filename: `${index}.txt`, fields });
    return (await uploads.claim({ ids: [id], record: `user:${index}`, slot: "avatar" })).uploads[0];
  };
  return Promise.all(Array.from({ length: count }, add));
}

/** Returns a function that says how many SQL statements have read rows since it was last called. */
function countReads() {
  const db = new Database();
  const statement = Object.getPrototypeOf(db.prepare("select 1"));
  db.close();
  const spies = ["get", "all", "iterate"].map((name) => vi.spyOn(statement, name));
  onTestFinished(() => vi.restoreAllMocks());
  return () => spies.reduce((sum, spy) => sum + spy.mock.calls.splice(0).length, 0);
}

test("through DataLoader, fifty users' avatars cost as many queries as two users'", async () => {
  const claimcheck = await create();
  const { getMany, listMany } = claimcheck.uploads;
  const avatars = (await addUsers(claimcheck, 50, String)).toReversed();
  const reads = countReads();
  const costs = [];
  for (const some of [avatars.slice(0, 2), avatars]) {
    expect(await new DataLoader(getMany).loadMany([...some.map(({ id }) => id), "nope"])).toEqual([...some, null]);
    const bySlot = new DataLoader((records) => listMany(records, { slot: "avatar", first: 1 }));
    expect(await bySlot.loadMany(["nobody", ...some.map(({ record }) => record)])).toEqual([
      [],
      ...some.map((avatar) => [avatar]),
    ]);
    costs.push(reads());
  }
  expect(costs).toEqual([4, 4]);
});

test("large text fields cost no other upload its own, and no upload its place", async () => {
  const claimcheck = await create();
  const { uploads } = claimcheck;
  const avatars = await addUsers(claimcheck, 72, (index) => (index < 70 ? "n".repeat(250_000 - index) : "short"));
  const ids = avatars.map(({ id }) => id);
  for (const found of [
    await uploads.getMany(ids),
    (await uploads.listMany(avatars.map(({ record }) => record))).flat(),
  ]) {
    expect(found.map(({ id }) => id)).toEqual(ids);
    expect(found.slice(3)).toEqual(avatars.slice(3));
    const { fields: _, ...rest } = avatars[0];
    expect({ ...found[0] }).toEqual(rest);
    expect(() => found[0].fields).toThrow("at most 16 MiB");
  }
  expect(await uploads.get(ids[0])).toEqual(avatars[0]);
});

test("list ends a page early rather than pass the bound, and a claim of one request's files has all their fields", async () => {
  const { uploads, post } = await create();
  const fields = [{ name: "note", value: "n".repeat(250_000) }];
  const sent = await post(formOf(["note", fields[0].value], ...Array(100).fill(["file", "x", "a.txt"])));
  const ids = (await sent.json()).uploads.map(({ id }) => id);
  const first = await uploads.list({ first: 500 });
  const second = await uploads.list({ first: 500, after: first.endCursor });
  expect([first.uploads.length, first.hasNextPage, second.hasNextPage]).toEqual([67, true, false]);
  const expected = ids.map((id) => ({ id, fields }));
  expect([...first.uploads, ...second.uploads]).toMatchObject(expected);
  expect((await uploads.claim({ ids, record: "r" })).uploads).toMatchObject(expected);
});
