import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { runCli, startServer } from "../support/cli.js";
import { fileHead, openRequest } from "../support/raw.js";
import { apiKey, startService } from "../support/service.js";
import { newStore } from "../support/store.js";
import { newActors, progressOf, seeded, workloadEnv } from "../support/workload.js";

const rounds = Number(process.env.CRASH_ROUNDS ?? 3);
const seed = process.env.CRASH_SEED ?? "1";

test(`${rounds} SIGKILLs under mixed load lose nothing`, { timeout: 60_000 + rounds * 30_000 }, async () => {
  const store = await newStore();
  const env = { ...store.env, ...workloadEnv, CLAIMCHECK_API_KEY: apiKey };
  const random = seeded(seed);
  const actors = newActors(4, seed);
  const tally = { acknowledged: 0, inDoubt: 0 };

  let server = await startServer(store.dataDir, { env });
  for (let round = 0; round < rounds; round++) {
    const unfinished = await openRequest(server.url, { headers: { authorization: `Bearer ${apiKey}` } });
    await unfinished.send(fileHead() + "x".repeat(10_000));

    // The kill is set off by progress, not by time, so that a slow machine is tested as hard as a fast one.
    const began = progressOf(actors);
    const goal = began + 12 + random(40);
    let killed = false;
    const kill = async () => {
      while (progressOf(actors) < goal && !server.child.killed) await sleep(2);
      await sleep(random(20));
      killed = true;
      server.child.kill("SIGKILL");
    };
    await Promise.all([kill(), ...actors.map((actor) => actor.run(server, () => killed))]);
    expect((await server.exited).signal).toBe("SIGKILL");
    tally.acknowledged += progressOf(actors) - began;
    tally.inDoubt += actors.filter((actor) => actor.acknowledged < actor.states.length - 1).length;

    server = await startServer(store.dataDir, { env });
    await Promise.all(actors.map((actor) => actor.recover(server)));
  }
  server.child.kill("SIGTERM");
  await server.exited;

  const cli = (...args) => runCli([...args, "--json", "--data-dir", store.dataDir], { env: store.env });
  const { service } = await startService(store.settings);
  const { incoming } = await store.contents();
  // The janitor does this once they have been still for five minutes.
  const cleared = () => service.storage.clearIncoming(0).then(store.contents);
  await expect.poll(cleared).toMatchObject({ incoming: [] });
  expect((await cli("cleanup", "--older-than", "0s")).json).toMatchObject({ failed: 0 });
  const verified = await cli("verify", "--deep", "--remove-orphans");
  expect(verified).toMatchObject({ code: 0, json: { problems: [] } });

  const claimed = actors.flatMap((actor) => actor.idsOf(actor.states.at(-1).slot));
  expect(await store.contents()).toEqual({ files: claimed.sort(), incoming: [] });
  expect(await service.catalog.totals()).toMatchObject({ claimed: { count: claimed.length }, deleting: { count: 0 } });
  if (process.env.CRASH_ROUNDS) {
    console.log({ rounds, seed, ...tally, incoming: incoming.length, orphans: verified.json.removedOrphans.length });
  }
});
