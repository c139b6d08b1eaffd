import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { staleAfter } from "../../src/uploads/sweep/sweep.js";
import { runCli, startServer } from "../support/cli.js";
import { Editor } from "../support/editor.js";
import { fileHead, openRequest } from "../support/raw.js";
import { apiKey, startService } from "../support/service.js";
import { newStore } from "../support/store.js";
import { idsWithPieces } from "../support/tus.js";
import { newActors, progressOf, seeded, workloadEnv } from "../support/workload.js";

const rounds = Number(process.env.CRASH_ROUNDS ?? 3);
const seed = process.env.CRASH_SEED ?? "1";

test(`${rounds} SIGKILLs under mixed load lose nothing`, { timeout: 60_000 + rounds * 30_000 }, async () => {
  const store = await newStore();
  const env = { ...store.env, ...workloadEnv, CLAIMCHECK_API_KEY: apiKey };
  const random = seeded(seed);
  const uploaders = newActors(4, seed, { resumable: true });
  const editors = [0, 1].map((index) => new Editor(`editor-${index}`, seeded(`${seed}/editor/${index}`)));
  const actors = [...uploaders, ...editors];
  // Every other server keeps what is deleted, and the ones between must leave that alone.
  const start = async (round) => {
    const keeps = round % 2 === 1;
    const server = await startServer(store.dataDir, {
      env: { ...env, ...(keeps && { CLAIMCHECK_KEEP_DELETED: "20h" }) },
    });
    return Object.assign(server, { keeps });
  };
  const tally = { acknowledged: 0, inDoubt: 0 };

  let server = await start(0);
  for (let round = 0; round < rounds; round++) {
    const unfinished = await openRequest(server.url, { headers: { authorization: `Bearer ${apiKey}` } });
    await unfinished.send(fileHead() + "x".repeat(10_000));

    // The kill is set off by progress, not by time, so that a slow machine is tested as hard as a fast one.
    const began = progressOf(actors);
    const goal = began + 20 + random(60);
    let killed = false;
    const kill = async () => {
      while (progressOf(actors) < goal && !server.child.killed) await sleep(2);
      await sleep(random(20));
      killed = true;
      server.child.kill("SIGKILL");
    };
    await Promise.all([kill(), ...actors.map((actor) => actor.run(server, () => killed))]);
    expect((await server.exited).signal).toBe("SIGKILL");
    unfinished.socket.destroy();
    tally.acknowledged += progressOf(actors) - began;
    tally.inDoubt += actors.filter((actor) => actor.acknowledged < actor.states.length - 1).length;

    server = await start(round + 1);
    await Promise.all(actors.map((actor) => actor.recover(server)));
  }
  server.child.kill("SIGTERM");
  await server.exited;

  // One sweep, a day and more later. Only the catalog has a clock to move, so storage is told that its files are old.
  const later = await startService(store.still);
  const { catalog, storage, janitor } = later.service;
  const left = await store.contents();
  await store.advance(Date.now() - store.still.clock() + 25 * 3_600_000);
  const [stat, clearIncoming] = [storage.stat.bind(storage), storage.clearIncoming.bind(storage)];
  storage.stat = (id) => stat(id).then((stored) => stored && { ...stored, idle: stored.idle + staleAfter });
  storage.clearIncoming = () => clearIncoming(0);
  expect(await janitor.runOnce()).toMatchObject({ failed: 0 });

  const verified = await runCli(["verify", "--deep", "--json", "--data-dir", store.dataDir], { env: store.env });
  expect(verified).toMatchObject({ code: 0, json: { problems: [] } });
  const claimed = [
    ...uploaders.flatMap((actor) => actor.idsOf(actor.states.at(-1).slot)),
    ...editors.flatMap((editor) => editor.claimedIds),
  ];
  expect([await store.contents(), await idsWithPieces(later)]).toEqual([{ files: claimed.sort(), incoming: [] }, []]);
  const none = { count: 0 };
  expect(await catalog.totals()).toMatchObject({
    claimed: { count: claimed.length },
    incomplete: none,
    deleted: none,
    deleting: none,
  });
  // No crash looks like a restore.
  expect(await catalog.history()).toMatchObject({ epoch: null });
  if (process.env.CRASH_ROUNDS) {
    const orphans = later.logs.flatMap(({ msg, ids }) => (/never acknowledged/.test(msg) && ids) || []).length;
    const resumed = uploaders.reduce((sum, actor) => sum + actor.resumed, 0);
    console.log({ rounds, seed, ...tally, resumed, incoming: left.incoming.length, orphans });
  }
});
