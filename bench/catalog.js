import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import * as current from "../dist/service/store.js";
import { Layout } from "../dist/storage/disk/layout.js";
import { newUploadId } from "../dist/uploads/upload.js";
import { interleave, median, newFolder, printTable, quantile, seconds, startClaimcheck, whole } from "./harness.js";
import { graphql } from "./load.js";
import { buildRelease, releaseName, startRelease } from "./release.js";

const day = 86_400_000;

const released = () => import(join(buildRelease(), "dist/store/open.js"));

/** Makes a store without going through HTTP. Only the expired uploads get a file. */
async function seed(
  { claimed = 0, pending = 0, expired = 0, fieldsOf = () => [] },
  { openStore, closeStore } = current,
) {
  const dataDir = newFolder();
  const store = await openStore({ dataDir }, { create: true, clock: Date.now });
  const layout = new Layout(join(dataDir, "storage"));
  const file = {
    formField: "file",
    filename: "photo.jpg",
    contentType: "image/jpeg",
    size: 1,
    sha256: "0".repeat(64),
    owner: null,
    policy: "default",
  };
  const insert = async (count, ttl, then) => {
    for (let done = 0; done < count; done += 2000) {
      const ids = Array.from({ length: Math.min(2000, count - done) }, newUploadId);
      await store.catalog.insert(
        ids.map((id) => ({ ...file, id, fields: fieldsOf(id) })),
        ttl,
      );
      await then(ids, done);
    }
  };
  const claimInTens = (ids, done) =>
    Promise.all(
      Array.from({ length: ids.length / 10 }, (_, index) =>
        store.catalog.claim({
          ids: ids.slice(index * 10, index * 10 + 10),
          record: `user:${done / 10 + index}`,
          slot: "photos",
          mode: "APPEND",
          owner: null,
        }),
      ),
    );
  const pendingIds = [];
  await insert(claimed, day, claimInTens);
  await insert(pending, day, (ids) => pendingIds.push(...ids));
  await insert(expired, 1, (ids) => {
    for (const path of ids.map((id) => layout.file(id))) {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, "x");
    }
  });
  await closeStore(store);
  execFileSync("sync");
  return { dataDir, pendingIds };
}

const health = async (url) => (await fetch(`${url}/health`)).json();
const milliseconds = async (work) => 1000 * (await seconds(work));

export async function rows() {
  const calls = {
    Claim: ({ url, pendingIds }) => {
      const [id] = pendingIds.splice(Math.floor(Math.random() * pendingIds.length), 1);
      return graphql(
        url,
        `mutation { claimUploads(input: {ids: ["${id}"], record: "post:${id}", mode: REPLACE}) { replacedIds } }`,
      );
    },
    "List 50 pending": ({ url }) => graphql(url, "{ uploads(filter: {status: PENDING}) { nodes { id } } }"),
    "List a record": ({ url }) =>
      graphql(url, `{ uploads(filter: {record: "user:${Math.floor(Math.random() * 500)}"}) { nodes { id } } }`),
    Health: ({ url }) => health(url),
    Stats: ({ url }) =>
      graphql(url, "{ stats { pending { count bytes } claimed { count bytes } lastJanitorRun { removed } } }"),
  };
  const stores = [];
  for (const half of [5000, 500_000]) {
    const { dataDir, pendingIds } = await seed({ claimed: half, pending: half });
    stores.push({ pendingIds, ...(await startClaimcheck({}, dataDir)) });
  }
  const old = await seed({ claimed: 500_000, pending: 500_000 }, await released());
  stores.push({ ...old, ...(await startRelease({}, old.dataDir)) });
  const table = [];
  for (const [name, call] of Object.entries(calls)) {
    const latency = (store) => async () => {
      const times = [];
      while (times.length < 200) times.push(await milliseconds(() => call(store)));
      return median(times);
    };
    const results = await interleave(stores.map(latency));
    table.push([name, ...Object.values(results).map((times) => median(times).toFixed(2))]);
  }
  const head = ["Median latency, ms", "10,000 rows", "1,000,000 rows", `The same in ${releaseName}`];
  printTable("Catalog size", head, table);
  for (const store of stores) await store.stop();
}

/** From the start of the process until it listens, on a million rows that the last release wrote. */
export async function upgrade() {
  const kinds = { None: () => [], "A different one in each row": (id) => [{ name: "note", value: id }] };
  const table = [];
  for (const [name, fieldsOf] of Object.entries(kinds)) {
    const { dataDir } = await seed({ claimed: 500_000, pending: 500_000, fieldsOf }, await released());
    let server;
    const took = await seconds(async () => {
      server = await startClaimcheck({}, dataDir);
    });
    table.push([name, took.toFixed(1), whole(server.peakMiB())]);
    await server.stop();
  }
  printTable(`Upgrading a million rows from ${releaseName}`, ["Text fields", "Seconds", "Peak resident MiB"], table);
}

/** The sweep is the one that the server runs when it starts. Health is polled all through it. */
export async function sweep() {
  const table = [];
  const ours = ["Claimcheck", current, startClaimcheck];
  for (const [expired, claimed, name, stores, start] of [
    [10_000, 0, ...ours],
    [100_000, 0, ...ours],
    [100_000, 1_000_000, ...ours],
    [100_000, 1_000_000, releaseName, await released(), startRelease],
  ]) {
    const { dataDir } = await seed({ expired, claimed }, stores);
    const server = await start({ CLAIMCHECK_JANITOR_SCHEDULE: "0 0 1 1 *" }, dataDir);
    const times = [];
    await health(server.url);
    for (; !server.output().includes('"swept"'); await sleep(5))
      times.push(await milliseconds(() => health(server.url)));
    const run = (await graphql(server.url, "{ stats { lastJanitorRun { startedAt finishedAt removed } } }")).stats
      .lastJanitorRun;
    const took = (Date.parse(run.finishedAt) - Date.parse(run.startedAt)) / 1000;
    table.push([
      name,
      whole(run.removed),
      whole(claimed),
      took.toFixed(1),
      whole(run.removed / took),
      quantile(times, 0.99).toFixed(1),
    ]);
    await server.stop();
  }
  printTable("Sweeping", ["", "Removed", "Claimed beside them", "Seconds", "Uploads/s", "Health p99, ms"], table);
}
