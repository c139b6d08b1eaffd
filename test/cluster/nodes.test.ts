import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { blockSize } from "../../src/spool/blocks.js";
import { part } from "../conformance/storage-rules.js";
import { times } from "../conformance/subjects.js";
import { formOf, sha256 } from "../support/api.js";
import { runCli, startServer } from "../support/cli.js";
import { fileHead, openRequest } from "../support/raw.js";
import { scratch, startService } from "../support/service.js";
import { newStore } from "../support/store.js";
import { deleteUploads } from "../support/workload.js";
import { envOf } from "./place.js";
import { startRelay } from "./relay.js";
import { startPostgres } from "./servers/postgres.js";
import { startS3 } from "./servers/s3.js";

const patiently = { timeout: 90_000, interval: 100 };
const everySecond = { CLAIMCHECK_JANITOR_SCHEDULE: "* * * * * *" };

/**
 * Clients that each upload on one node, claim on the next and download from the third, and note what they were
 * promised. Another upload is deleted each time, which keeps the janitors at work.
 */
function startLoad(nodes) {
  const load = { rounds: 0, failures: new Set(), uploaded: new Map(), claimed: new Set() };
  let running = true;
  const round = async (turn) => {
    const [first, second, third] = [0, 1, 2].map((offset) => nodes[(turn + offset) % nodes.length]);
    const bytes = randomBytes(20_000);
    const { body } = await first.post(formOf(["file", bytes, "kept"], ["file", "x", "deleted"]));
    if (body.code) return body.code;
    const [{ id }, deleted] = body.uploads;
    load.uploaded.set(id, sha256(bytes));
    const { code } = await second.claim({ ids: [id], record: id });
    if (code) return code;
    load.claimed.add(id);
    const download = await third.download(id);
    if (download.status !== 200) return JSON.parse(download.bytes).code;
    if (!download.bytes.equals(bytes)) return "wrong bytes";
    const deletion = await first.graphql(`mutation { deleteUploads(ids: ["${deleted.id}"]) { deletedIds } }`);
    return deletion.errors?.[0].extensions.code;
  };
  const clients = times(3, async (client) => {
    for (let turn = client; running; turn++) {
      const failure = await round(turn).catch((error) => (error.cause ? "no connection" : error));
      if (failure) load.failures.add(failure);
      else load.rounds += 1;
      await sleep(failure ? 100 : 20);
    }
  });
  const stop = () => {
    running = false;
    return clients;
  };
  onTestFinished(stop);
  return Object.assign(load, {
    async progress() {
      const goal = load.rounds + 6;
      await expect.poll(() => load.rounds, patiently).toBeGreaterThanOrEqual(goal);
    },
    async expectNothingLost(node) {
      await stop();
      for (const [id, digest] of load.uploaded) {
        expect(sha256((await node.download(id)).bytes)).toBe(digest);
        if (load.claimed.has(id)) expect((await node.json(`/uploads/${id}`)).body.status).toBe("CLAIMED");
      }
    },
  });
}

test("of three nodes under load, one dies in an upload and one in a sweep, and the third clears up", async () => {
  const store = await newStore();
  const relay = await startRelay(store.settings.s3.endpoint);
  const relayed = envOf({ ...store.settings, s3: { ...store.settings.s3, endpoint: relay.url } });
  // Only the second node sweeps for now, so it is the one that is caught at it.
  const envs = [store.env, { ...store.env, CLAIMCHECK_S3: relayed.CLAIMCHECK_S3, ...everySecond }, store.env];
  const nodes = await times(3, (index) => startServer(store.dataDir, { env: envs[index] }));
  const [uploader, sweeper, survivor] = nodes;
  const load = startLoad(nodes);
  await load.progress();
  expect(load.failures).toEqual(new Set());

  const unfinished = await openRequest(uploader.url);
  await unfinished.send(fileHead() + "x".repeat(part + blockSize));
  await expect.poll(store.contents, patiently).toHaveProperty("incoming.length", 1);
  uploader.child.kill("SIGKILL");
  // It dies with rows in hand, whose bytes S3 is removing.
  relay.fault = (sent) => void (/^POST \S+\?delete/.test(sent) && sweeper.child.kill("SIGKILL"));
  await deleteUploads(survivor, [(await survivor.upload()).id]);
  await Promise.all([uploader.exited, sweeper.exited]);
  nodes.splice(0, 2);
  await load.progress();
  await load.expectNothingLost(survivor);
  expect(["no connection"]).toEqual(expect.arrayContaining([...load.failures]));

  const { service } = await startService(store.settings);
  const swept = () => service.janitor.runOnce().then(() => service.catalog.totals());
  await expect.poll(swept, patiently).toHaveProperty("deleting.count", 0);
  expect((await store.contents()).incoming).toHaveLength(1);
  // The janitor does this once the upload has shown no sign of life for five minutes.
  expect(await service.storage.clearIncoming(0)).toEqual({ cleared: 1, failures: [] });
  const { json } = await runCli(["verify", "--deep", "--remove-orphans", "--json"], { env: store.env });
  expect(json.problems).toEqual([]);
  expect(await store.contents()).toMatchObject({ files: { length: json.checked }, incoming: [] });
});

test("three nodes ride out a crash of PostgreSQL and a stop of S3, and lose nothing acknowledged", async () => {
  // A server whose own default would forget the last ten seconds of commits.
  const [postgres, s3] = await Promise.all([
    startPostgres({ synchronous_commit: "off", wal_writer_delay: "10s" }),
    startS3(),
  ]);
  onTestFinished(() => Promise.all([postgres.remove(), s3.remove()]));
  const env = envOf({ databaseUrl: postgres.url, s3: s3.settings });
  const nodes = await times(3, () => startServer(scratch(), { env: { ...env, ...everySecond } }));
  const load = startLoad(nodes);
  const health = () => Promise.all(nodes.map((node) => node.json("/health")));
  const onAll = (status, body) => nodes.map(() => ({ status, body }));

  for (const [check, server] of Object.entries({ database: postgres, storage: s3 })) {
    await load.progress();
    await server.stop();
    expect(await health()).toMatchObject(onAll(503, { status: "down", checks: { [check]: { status: "down" } } }));
    const refused = { status: 503, body: { code: "UNAVAILABLE" } };
    expect(await nodes[0].post(formOf(["file", "x", "a"]))).toMatchObject(refused);
    expect(await nodes[1].json(`/uploads/${[...load.claimed][0]}/content`)).toMatchObject(refused);
    expect((await nodes[2].request("/health/live")).status).toBe(200);
    await server.start();
    await expect.poll(health, patiently).toMatchObject(onAll(200, { status: "ok" }));
  }
  await load.progress();
  await load.expectNothingLost(nodes[0]);
  // A download that S3 breaks off after its headers can only end as a broken connection.
  expect(["UNAVAILABLE", "no connection"]).toEqual(expect.arrayContaining([...load.failures]));
  for (const { child, output } of nodes) {
    expect(child.exitCode).toBeNull();
    expect(output.stdout + output.stderr).not.toMatch(`${new URL(postgres.url).password}`);
    expect(output.stdout + output.stderr).not.toMatch(s3.settings.secretAccessKey);
  }
});
