import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { times } from "../conformance/subjects.js";
import { sha256 } from "../support/api.js";
import { runCli, startServer } from "../support/cli.js";
import { fileHead, openRequest } from "../support/raw.js";
import { startService } from "../support/service.js";
import { newStore } from "../support/store.js";
import { begin, expectWhole, idsWithPieces } from "../support/tus.js";
import { deleteUploads, idsOf, listed } from "../support/workload.js";

// Every outcome is matched against the few that are allowed, so a busy database that reached a caller would fail these.

/** Two processes on one store: `there` is a `claimcheck serve`, and `here` is this one, which can sweep on demand. */
async function twoProcesses(env = {}) {
  const store = await newStore();
  const there = await startServer(store.dataDir, { env: { ...store.env, ...env } });
  const here = await startService(store.settings);
  /** After a sweep, storage must hold exactly these uploads. */
  const expectOnly = async (ids) => {
    const swept = () => here.service.janitor.runOnce().then(store.contents);
    await expect.poll(swept).toEqual({ files: ids.toSorted(), incoming: [] });
    expect(await idsWithPieces(here)).toEqual([]);
    expect(idsOf(await listed(there, {})).sort()).toEqual(ids.toSorted());
  };
  return { store, here, there, expectOnly };
}

/** Repeats a race, with a head start for the side that lost last, until each side has won `wins` times. */
async function closeRaces(wins, race) {
  const won = { first: 0, second: 0 };
  for (let lead = 0, step = 0; Math.min(won.first, won.second) < wins; ) {
    const start = (first, second) =>
      Promise.all([sleep(Math.max(0, -lead)).then(first), sleep(Math.max(0, lead)).then(second)]);
    const firstWon = await race(start);
    won[firstWon ? "first" : "second"] += 1;
    // A run of wins doubles the step, so that a slow back end does not need many more races.
    const toward = firstWon ? -1 : 1;
    step = Math.sign(step) === toward ? step * 2 : toward;
    lead += step;
  }
}

test("a claim at the moment of expiry keeps its file or is refused, whatever the janitor does", async () => {
  const { here, there, expectOnly } = await twoProcesses({ CLAIMCHECK_TTL: "400ms" });
  const claimed = [];
  let refused = 0;
  const enough = () => claimed.length >= 10 && refused >= 10;
  const claimer = async () => {
    // Homes in on the instant at which a claim stops succeeding.
    for (let early = 10; !enough(); ) {
      const { id, expiresAt } = await there.upload();
      await sleep(Math.max(0, Date.parse(expiresAt) - Date.now() - early));
      const { code } = await there.claim({ ids: [id], record: "r" });
      expect([undefined, "EXPIRED", "NOT_FOUND"]).toContain(code);
      if (code) refused += 1;
      else claimed.push(id);
      early = code ? Math.max(early * 2, early + 8) : early / 2 - 4;
    }
  };
  const sweeper = async () => {
    while (!enough()) await here.service.janitor.runOnce();
  };
  await Promise.all([times(8, claimer), sweeper()]);
  await expectOnly(claimed);
});

test("of two claims that overlap, one takes all its uploads and the other takes none", async () => {
  const { here, there } = await twoProcesses();
  await closeRaces(5, async (start) => {
    const [a, b, c, d] = idsOf(await times(4, () => there.upload()));
    const [first, second] = await start(
      () => here.claim({ ids: [a, b, c], record: a }),
      () => there.claim({ ids: [d, c, b], record: d }),
    );
    expect([first.code, second.code].sort()).toEqual(["ALREADY_CLAIMED", undefined]);
    expect(idsOf(await listed(there, { record: a }))).toEqual(first.code ? [] : [a, b, c]);
    expect(idsOf(await listed(here, { record: d }))).toEqual(second.code ? [] : [d, c, b]);
    return !first.code;
  });
});

test("a claim and its retry both succeed, with the same uploads", async () => {
  const { here, there } = await twoProcesses();
  await times(6, async (index) => {
    const claim = { ids: idsOf(await times(2, () => here.upload())), record: `r${index}` };
    const [first, second] = await Promise.all([here.claim(claim), there.claim(claim)]);
    expect(idsOf(first.uploads)).toEqual(claim.ids);
    expect(second).toEqual(first);
    expect(idsOf(await listed(here, { record: claim.record }))).toEqual(claim.ids);
  });
});

test("of a claim and a discard, exactly one wins", async () => {
  const { here, there, expectOnly } = await twoProcesses();
  const claimed = [];
  await closeRaces(8, async (start) => {
    const { id } = await here.upload();
    const [claim, discard] = await start(
      () => here.claim({ ids: [id], record: "r" }),
      () => there.json(`/uploads/${id}`, { method: "DELETE" }),
    );
    expect([claim.code, discard.status]).toEqual(claim.code ? ["NOT_FOUND", 204] : [undefined, 409]);
    if (!claim.code) claimed.push(id);
    return !claim.code;
  });
  await expectOnly(claimed);
});

test("of two REPLACEs, the slot ends with the later one's uploads, and each replaced ID is reported once", async () => {
  const { here, there, expectOnly } = await twoProcesses();
  const kept = [];
  await closeRaces(5, async (start) => {
    const [a, b, c] = idsOf(await times(3, () => there.upload()));
    // The slot starts empty, where there is no row to lock.
    const [first, second] = await start(
      () => here.claim({ ids: [a, b], record: a, mode: "REPLACE" }),
      () => there.claim({ ids: [c], record: a, mode: "REPLACE" }),
    );
    const slot = idsOf(await listed(here, { record: a }));
    const outcome = [slot, first.replacedIds, second.replacedIds?.toSorted()];
    expect(outcome).toEqual(slot[0] === c ? [[c], [], [a, b].sort()] : [[a, b], [c], []]);
    kept.push(...slot);
    return slot[0] === c;
  });
  await expectOnly(kept);
});

test("cleanup --older-than 0s spares every claimed upload, and every upload in flight", async () => {
  const { store, here, there, expectOnly } = await twoProcesses();
  const slow = await openRequest(there.url);
  await slow.send(`${fileHead()}first half, `);
  const abandoned = await there.upload();
  const claimed = [];
  let cleaning = true;
  const claimer = async () => {
    while (cleaning) {
      const { id } = await there.upload();
      const { code } = await there.claim({ ids: [id], record: "r" });
      expect([undefined, "EXPIRED", "NOT_FOUND"]).toContain(code);
      if (!code) claimed.push(id);
      // Keeps the store within one page of a listing.
      if (claimed.length > 100) await deleteUploads(there, claimed.splice(0, 20));
    }
  };
  const command = async () => {
    const args = ["cleanup", "--older-than", "0s", "--json", "--data-dir", store.dataDir];
    for (let runs = 0; runs < 2; runs++) expect(await runCli(args, { env: store.env })).toMatchObject({ code: 0 });
    cleaning = false;
  };
  // The command spends most of its time starting, so the same sweep also runs here without a pause.
  const sweeper = async () => {
    while (cleaning) await here.service.janitor.runOnce({ olderThan: 0 });
  };
  await Promise.all([times(3, claimer), command(), sweeper()]);

  await slow.send("second half");
  const { id } = (await slow.finish()).body.uploads[0];
  expect(String((await here.download(id)).bytes)).toBe("first half, second half");
  expect((await here.download(abandoned.id)).status).toBe(404);
  await expectOnly([...claimed, id]);
});

test("a download that meets a delete gets the whole file or a 404", async () => {
  const { store, here, there, expectOnly } = await twoProcesses();
  const bytes = randomBytes(600_000);
  await closeRaces(5, async (start) => {
    const { id } = await here.upload(bytes);
    const [download, discard] = await start(
      () => there.download(id),
      () => here.json(`/uploads/${id}`, { method: "DELETE" }),
    );
    expect(discard.status).toBe(204);
    if (download.status !== 404) expect([download.status, sha256(download.bytes)]).toEqual([200, sha256(bytes)]);
    return download.status === 200;
  });

  const large = randomBytes(12_000_000);
  const { id } = await here.upload(large);
  const begun = await there.request(`/uploads/${id}/content`);
  await deleteUploads(here, [id]);
  await expectOnly([]);
  // An open file outlives its name. An S3 server may break off the download, but that never passes for a whole one.
  const received = await begun.arrayBuffer().then(
    (all) => sha256(Buffer.from(all)),
    () => "broken off",
  );
  expect([sha256(large), ...(store.settings.s3 ? ["broken off"] : [])]).toContain(received);
});

test("of two PATCHes at one offset, one is acknowledged, and the file and its digest are that one's", async () => {
  const { here, there, expectOnly } = await twoProcesses();
  const ids = [];
  await closeRaces(5, async (start) => {
    const [a, b] = [randomBytes(400_000), randomBytes(400_000)];
    const upload = await begin(here, a.length + 1, { body: "x" });
    const replies = await start(
      () => upload.patch(1, a),
      () => upload.at(there).patch(1, b),
    );
    const [first, second] = replies.map(({ status }) => status);
    expect([204, 409, 423]).toEqual(expect.arrayContaining([first, second]));
    expect([first, second].filter((status) => status === 204)).toHaveLength(1);
    await expectWhole(here, upload.id, Buffer.concat([Buffer.from("x"), first === 204 ? a : b]));
    ids.push(upload.id);
    return first === 204;
  });
  await expectOnly(ids);
});

test("a DELETE that meets the last PATCH always ends the upload, and leaves nothing", async () => {
  const { here, there, expectOnly } = await twoProcesses();
  await closeRaces(5, async (start) => {
    const upload = await begin(here, 4, { body: "ab" });
    const [patch, deletion] = await start(
      () => upload.patch(2, "cd"),
      () => upload.at(there).send("DELETE"),
    );
    expect([[204, 404].includes(patch.status), deletion.status]).toEqual([true, 204]);
    return patch.status === 204;
  });
  await expectOnly([]);
});

test("first starts that migrate at once all come up, on one store", async () => {
  const store = await newStore();
  const servers = await times(3, () => startServer(store.dataDir, { env: store.env }));
  const ids = idsOf(await Promise.all(servers.map((server) => server.upload())));
  for (const server of servers) expect(idsOf(await listed(server, {})).sort()).toEqual(ids.sort());
});
