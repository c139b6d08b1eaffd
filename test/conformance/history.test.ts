import { expect, test, vi } from "vitest";
import { hasGoneBack } from "../../src/uploads/sweep/history.js";
import { adoptOrphan } from "../../src/uploads/sweep/lost-and-found.js";
import { staleAfter } from "../../src/uploads/sweep/sweep.js";
import { newUploadId } from "../../src/uploads/upload.js";
import { sha256 } from "../support/api.js";
import { begin } from "../support/tus.js";
import { hour, openDesk } from "./desk.js";
import { reservationOf } from "./rows.js";
import { times } from "./subjects.js";

// What a restore leaves is a catalog that counts fewer sweeps than storage. The rehearsals make it with real dumps.
const goBack = async ({ storage, catalog }) => storage.setSweeps((await catalog.history()).sweeps + 3);
const alarms = (...desks) => desks.flatMap(({ server }) => server.logs.filter(({ msg }) => /gone back/.test(msg)));

async function publish({ storage }, id, content) {
  const incoming = storage.create(id);
  await incoming.write(Buffer.from(content));
  await incoming.finish();
  await incoming.publish();
  incoming.release();
}

test("whatever would remove an upload that is in doubt sends it to lost+found, if its bytes are there", async () => {
  const desk = await openDesk({ keepDeleted: "2h" });
  const { uploads, stage, fill, held, store, server, sweep, files } = desk;
  const [expires, discarded, deleted, cleaned, claimed, erased, bare] = await stage(7, { owner: "ann" });
  const [trashed, restored, deletedLater] = await fill(3, { slot: "s" });
  await uploads.delete([trashed, restored]);
  const [finishedSince, unfinished] = [await begin(server, 9), await begin(server, 9, { body: "ab" })];
  await publish(server.service, finishedSince.id, "%PDF-1.7\n");
  await server.service.storage.remove([bare]);
  await goBack(server.service);
  expect(await hasGoneBack(server.service)).toBe(true);

  // The node is running, and no sweep has looked yet.
  expect((await server.json(`/uploads/${discarded}`, { method: "DELETE" })).status).toBe(204);
  await uploads.claim({ ids: [claimed, erased], record: "r", owner: "ann" });
  await uploads.restore({ record: "r", ids: [restored] });
  await uploads.erase({ record: "r", ids: [erased] });
  await uploads.delete([deleted, claimed, restored, deletedLater]);
  await stage(1);
  await sweep({ olderThan: 0 });
  await store.advance(2 * hour);
  await sweep();

  const lost = [expires, discarded, deleted, cleaned, trashed, finishedSince.id].sort();
  expect([(await held("lost+found")).sort(), await files()]).toEqual([lost, lost]);
  expect(await uploads.getMany([trashed, finishedSince.id, unfinished.id, bare])).toMatchObject([
    { status: "CLAIMED", slot: "s", deletedAt: null },
    { slot: "default", contentType: "application/pdf", size: 9, sha256: sha256("%PDF-1.7\n"), expiresAt: null },
    null,
    null,
  ]);
  expect([alarms(desk).length, await hasGoneBack(server.service)]).toEqual([1, false]);
  expect(await server.service.catalog.lost()).toEqual({ count: 6, bytes: 34 });

  // From there they are claimed uploads like any other.
  await uploads.move({ record: "lost+found", ids: [trashed] }, { record: "r" });
  await uploads.delete({ record: "lost+found" });
  await store.advance(2 * hour);
  await sweep();
  expect(await files()).toEqual([trashed]);
});

test("erase reaches an upload that is in doubt, even if it is cut off and the catalog goes back again", async () => {
  const { uploads, stage, server, sweep, files } = await openDesk();
  await stage(2, { owner: "ann" });
  await goBack(server.service);
  await sweep();
  vi.spyOn(server.service.storage, "remove").mockRejectedValueOnce(new Error("cut off"));
  await expect(uploads.erase({ allOfOwner: "ann" })).rejects.toThrow("cut off");
  await goBack(server.service);
  await sweep();
  expect(await files()).toEqual([]);
});

test("a restored catalog's reservations prove nothing, and the files can be adopted", async () => {
  const { uploads, server, store, sweep, files } = await openDesk();
  const { catalog, storage } = server.service;
  const id = newUploadId();
  await catalog.reserve(reservationOf(1, 0, { quotaKey: null, uploadIds: [id] }));
  await publish(server.service, id, "acknowledged since");
  await goBack(server.service);
  await store.advance(staleAfter);
  const stat = storage.stat.bind(storage);
  storage.stat = (name) => stat(name).then((stored) => stored && { ...stored, idle: staleAfter });
  await sweep();
  expect([await files(), await catalog.abandoned(0, "", 9)]).toEqual([[id], []]);

  const adopt = (name) => adoptOrphan(server.service, name);
  expect([await adopt(id), await adopt(id), await adopt(newUploadId())]).toEqual([true, false, false]);
  const facts = { contentType: "text/plain", size: 18, sha256: sha256("acknowledged since") };
  expect(await uploads.get(id)).toMatchObject({ record: "lost+found", ...facts });
});

test("a sweep that cannot tell whether the catalog has gone back removes nothing", async () => {
  const { stage, server, store, sweep, files, held } = await openDesk();
  const ids = await stage(1);
  await store.advance(hour);
  await goBack(server.service);
  vi.spyOn(server.service.storage, "sweeps").mockRejectedValueOnce(new Error("unreadable"));
  vi.spyOn(server.service.catalog, "beginEpoch").mockRejectedValueOnce(new Error("full"));
  for (const reason of ["unreadable", "full"]) await expect(sweep()).rejects.toThrow(reason);
  await sweep();
  expect([await files(), await held("lost+found")]).toEqual([ids, ids]);
});

test("janitors that work together, or die between their two writes, raise no alarm; a restore raises one", async () => {
  const one = await openDesk();
  const desks = [one, await openDesk({}, one.store), await openDesk({}, one.store)];
  const { catalog, storage } = one.server.service;
  await times(15, (turn) => desks[turn % 3].sweep());
  vi.spyOn(storage, "setSweeps").mockRejectedValueOnce(new Error("died"));
  await expect(one.sweep()).rejects.toThrow("died");
  await desks[1].sweep();
  expect([alarms(...desks), await catalog.history()]).toEqual([[], { sweeps: 17, epoch: null, restoredAt: null }]);

  await goBack(one.server.service);
  await times(3, (turn) => desks[turn].sweep());
  expect(alarms(...desks)).toMatchObject([{ level: "warn" }]);
  expect(await catalog.history()).toEqual({ sweeps: 23, epoch: expect.any(String), restoredAt: await catalog.now() });
});
