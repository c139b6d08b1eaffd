// `claimcheck migrate` on a million rows, while a node of the last release serves them.
import { execFile } from "node:child_process";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import Database from "better-sqlite3";
import { query, startPostgres } from "../test/cluster/servers/postgres.js";
import { install } from "../test/cluster/servers/process.js";
import { checkout, KiB, newFolder, printTable, seconds, whole } from "./harness.js";
import { graphql, idIn, withClients } from "./load.js";
import { releaseName, startRelease } from "./release.js";

const [rows, connections, transactionSeconds] = [1_000_000, 8, 15];

/** Claimed uploads with an owner, a record and a slot, in SQL that both catalogs take. */
const addRows = (
  table,
) => `with recursive numbers (n) as (select 1 union all select n + 1 from numbers where n < ${rows})
  insert into ${table} (id, state, size, created_at, claimed_at, claim_seq, record, slot, owner, quota_key, policy,
    form_field, filename, content_type, sha256, traits)
  select '${"0".repeat(24)}' || (1000000000 + n), 'claimed', 1, 1, 1, n, 'user:' || (n / 10), 'photos', n / 10,
    'owner:' || (n / 10), 'default', 'file', 'IMG_' || n || '.jpg', 'image/jpeg', '${"0".repeat(64)}',
    '{"image":{"width":4032,"height":3024}}' from numbers`;

/** Uploads, claims and downloads on every connection until `work` has ended. */
async function underLoad({ url }, work) {
  const load = { requests: 0, failed: 0, slowest: 0, took: undefined };
  const timed = async (request) => {
    const began = performance.now();
    const answer = await request().catch(() => void load.failed++);
    load.requests += 1;
    load.slowest = Math.max(load.slowest, performance.now() - began);
    return answer;
  };
  const clients = withClients(url, connections, async (client) => {
    while (load.took === undefined) {
      const id = await timed(() => client.upload(16 * KiB).then(idIn));
      await timed(() =>
        graphql(url, `mutation { claimUploads(input: {ids: ["${id}"], record: "${id}"}) { replacedIds } }`),
      );
      await timed(() => client.download(`/uploads/${id}/content`));
    }
  });
  await sleep(1000);
  load.took = await seconds(work);
  await clients;
  return [load.took.toFixed(1), whole(load.requests), load.failed, whole(load.slowest)];
}

async function measure(env, fill, meanwhile) {
  const dataDir = newFolder();
  const node = await startRelease(env, dataDir);
  await fill(dataDir);
  const args = [join(checkout, "dist/cli/main.js"), "migrate", "--data-dir", dataDir];
  const migrate = () => promisify(execFile)(process.execPath, args, { env });
  return underLoad(node, () => Promise.all([meanwhile?.(), migrate()])).finally(node.stop);
}

export async function rolling() {
  install();
  const postgres = await startPostgres();
  const onPostgres = async (name, meanwhile) => {
    await query(postgres.url, `create database ${name}`);
    const url = new URL(name, postgres.url).href;
    const fill = () => query(url, `${addRows("claimcheck.uploads")}; analyze`);
    return measure({ CLAIMCHECK_DATABASE_URL: url }, fill, () => meanwhile && query(url, meanwhile));
  };
  const fillSqlite = (dataDir) => new Database(join(dataDir, "catalog.sqlite")).exec(addRows("uploads")).close();
  const longTransaction = `select from claimcheck.uploads where seq = 1 for update; select pg_sleep(${transactionSeconds})`;
  try {
    printTable(
      `Migrating a million rows while ${releaseName} serves ${connections} connections`,
      ["Catalog", "Seconds", "Requests", "Failed", "Slowest request, ms"],
      [
        ["SQLite", ...(await measure({}, fillSqlite))],
        ["PostgreSQL", ...(await onPostgres("quiet"))],
        [`PostgreSQL, behind a transaction of ${transactionSeconds} s`, ...(await onPostgres("held", longTransaction))],
      ],
    );
  } finally {
    await postgres.remove();
  }
}
