import { expect, test } from "vitest";
import { removeUnacknowledged } from "../../src/uploads/sweep/abandoned.js";
import { staleAfter } from "../../src/uploads/sweep/sweep.js";
import { formOf } from "../support/api.js";
import { gate } from "../support/faults.js";
import { startService } from "../support/service.js";
import { newStore } from "../support/store.js";

/** A server whose next upload stops between publishing and the commit, as if its process had frozen or died there. */
async function stoppedBeforeCommit() {
  const place = await newStore();
  const [server, other] = [await startService(place.still), await startService(place.still)];
  const kept = await server.upload("acknowledged");
  const { catalog } = server.service;
  const insert = catalog.insert.bind(catalog);
  const ids = [];
  const frozen = gate();
  catalog.insert = (files, ...rest) =>
    ids.push(...files.map(({ id }) => id)) && frozen.wait().then(() => insert(files, ...rest));
  const answer = server.post(formOf(["a", "one", "a.txt"], ["b", "two", "b.txt"]));
  await frozen.reached;
  return { ...place, other: other.service, kept, ids, frozen, answer };
}

async function removeAll(service) {
  for await (const failed of removeUnacknowledged(service, 0)) expect(failed).toBe(0);
}

test("bytes that were published but never committed go, and a process that wakes up cannot acknowledge them", async () => {
  const { other, kept, ids, frozen, answer, contents } = await stoppedBeforeCommit();
  expect((await contents()).files).toEqual([kept.id, ...ids].sort());
  await removeAll(other);
  expect((await contents()).files).toEqual([kept.id]);
  expect(await other.catalog.abandoned(0, "", 9)).toEqual([]);
  frozen.open();
  expect((await answer).status).toBe(503);
  expect((await other.catalog.totals()).pending.count).toBe(1);
});

test("a jump of the clock does not take a file that still shows signs of life", async () => {
  const { other, ids, frozen, answer, advance } = await stoppedBeforeCommit();
  await advance(2 * staleAfter);
  await other.janitor.runOnce();
  frozen.open();
  expect((await answer).body.uploads.map(({ id }) => id)).toEqual(ids);
});

test("a reservation that outlives its commit takes nothing", async () => {
  const place = await newStore();
  const { service, upload } = await startService(place.still);
  const { id } = await upload();
  const limit = { count: 1, bytes: 1 };
  await service.catalog.reserve({ id: "left", uploadIds: [id], quotaKey: null, need: limit, limit });
  await removeAll(service);
  expect([(await place.contents()).files, await service.catalog.abandoned(0, "", 9)]).toEqual([[id], []]);
});
