import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import * as current from "../dist/service/store.js";
import { Layout } from "../dist/storage/disk/layout.js";
import { newUploadId } from "../dist/uploads/upload.js";
import { interleave, median, newFolder, printTable, quantile, seconds, startClaimcheck, whole } from "./harness.js";
import { graphql } from "./load.js";
import { buildRelease, releaseName } from "./release.js";

const day = 86_400_000;

const released = () => import(join(buildRelease(), "dist/service/store.js"));

/** Makes a store without going through HTTP. Only the expired uploads get a file. */
async function seed({ claimed = 0, pending = 0, expired = 0, tenant }, { openStore, closeStore } = current) {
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
    fields: [],
    tenant,
  };
  const insert = async (count, ttl, then) => {
    for (let done = 0; done < count; done += 2000) {
      const ids = Array.from({ length: Math.min(2000, count - done) }, newUploadId);
      await store.catalog.insert(
        ids.map((id) => ({ ...file, id })),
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
    "A tenant's usage": ({ url }) => graphql(url, '{ usage(tenant: "all") { pending { bytes } claimed { bytes } } }'),
    "An upload under its cap": async ({ url }) => {
      const reply = await fetch(`${url}/uploads/raw?tenant=all&maxTenantBytes=${2 ** 40}`, {
        method: "PUT",
        body: "x",
      });
      if (reply.status !== 201) throw new Error(await reply.text());
      await reply.arrayBuffer();
    },
  };
  const stores = [];
  for (const half of [5000, 500_000]) {
    const { dataDir, pendingIds } = await seed({ claimed: half, pending: half, tenant: "all" });
    stores.push({ pendingIds, ...(await startClaimcheck({}, dataDir)) });
  }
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
  const head = ["Median latency, ms", "10,000 rows", "1,000,000 rows"];
  printTable("Catalog size", head, table);
  for (const store of stores) await store.stop();
}

/** From the start of the process until it listens, on a million rows that the last release wrote. */
export async function upgrade() {
  const { dataDir } = await seed({ claimed: 500_000, pending: 500_000 }, await released());
  let server;
  const took = await seconds(async () => {
    server = await startClaimcheck({}, dataDir);
  });
  const row = [took.toFixed(1), whole(server.peakMiB())];
  printTable(`Upgrading a million rows from ${releaseName}`, ["Seconds", "Peak resident MiB"], [row]);
  await server.stop();
}

/** A record of 10,000 files is changed as a whole, and listed before and after each file has 1 KiB of metadata. */
export async function changes() {
  const { dataDir, pendingIds } = await seed({ pending: 10_000, tenant: "all" });
  const { url, stop } = await startClaimcheck({ CLAIMCHECK_KEEP_DELETED: "1d" }, dataDir);
  const mutate = (field) => graphql(url, `mutation { ${field} { __typename } }`);
  const all = (record) => `selection: { record: "${record}", all: true }`;
  while (pendingIds.length > 0) {
    await mutate(
      `claimUploads(input: { record: "a", ids: ${JSON.stringify(pendingIds.splice(0, 1000)).replaceAll(",", " ")} })`,
    );
  }
  const table = [];
  const time = async (name, count, work) => {
    const times = [];
    while (times.length < count) times.push(await milliseconds(() => work(times.length)));
    table.push([name, median(times).toFixed(count > 10 ? 2 : 0)]);
  };
  const list = () => graphql(url, '{ uploads(filter: { record: "a" }) { nodes { id filename } } }');
  await time("Move them to another record", 6, (turn) =>
    mutate(`moveUploads(${all("ab"[turn % 2])}, record: "${"ba"[turn % 2]}")`),
  );
  await time("Delete them", 1, () => mutate('deleteRecordUploads(record: "a")'));
  await time("Restore them", 1, () => mutate(`restoreUploads(${all("a")})`));
  await time("List 50 of them", 3000, list);
  await time("Give each 1 KiB of metadata", 1, () =>
    mutate(`updateUploads(${all("a")}, metadata: { alt: "${"x".repeat(1014)}" })`),
  );
  await time("List 50 of them again, without asking for it", 3000, list);
  printTable("A record of 10,000 files", ["", "Milliseconds"], table);
  await stop();
}

/** The sweep is the one that the server runs when it starts. Health is polled all through it. */
export async function sweep() {
  const table = [];
  for (const [expired, claimed] of [
    [10_000, 0],
    [100_000, 1_000_000],
  ]) {
    const { dataDir } = await seed({ expired, claimed });
    const server = await startClaimcheck({ CLAIMCHECK_JANITOR_SCHEDULE: "0 0 1 1 *" }, dataDir);
    const times = [];
    await health(server.url);
    for (; !server.output().includes('"swept"'); await sleep(5))
      times.push(await milliseconds(() => health(server.url)));
    const run = (await graphql(server.url, "{ stats { lastJanitorRun { startedAt finishedAt removed } } }")).stats
      .lastJanitorRun;
    const took = (Date.parse(run.finishedAt) - Date.parse(run.startedAt)) / 1000;
    table.push([
      whole(run.removed),
      whole(claimed),
      took.toFixed(1),
      whole(run.removed / took),
      quantile(times, 0.99).toFixed(1),
    ]);
    await server.stop();
  }
  printTable("Sweeping", ["Removed", "Claimed beside them", "Seconds", "Uploads/s", "Health p99, ms"], table);
}
