// Nodes on PostgreSQL and S3, with the servers of the cluster tests. All of it shares this one machine.
import { query, startPostgres } from "../test/cluster/servers/postgres.js";
import { install } from "../test/cluster/servers/process.js";
import { startS3 } from "../test/cluster/servers/s3.js";
import { GiB, interleave, KiB, median, printTable, seconds, startClaimcheck, whole } from "./harness.js";
import { graphql, idIn, withClients } from "./load.js";

const [connections, each] = [12, 25];
const sampleRows = 1_000_000;

/** Shares the connections among the nodes, and resolves to the calls made in a second. */
async function rate(nodes, call) {
  const run = async (client, url) => {
    for (let made = 0; made < each; made++) await call(client, url);
  };
  const load = ({ url }) => withClients(url, connections / nodes.length, (client) => run(client, url));
  return (connections * each) / (await seconds(() => Promise.all(nodes.map(load))));
}

async function round(nodes) {
  const [pending, claimed] = [[], []];
  const uploads = await rate(nodes, async (client) => pending.push(idIn(await client.upload(16 * KiB))));
  const claims = await rate(nodes, (_, url) => {
    const id = pending.pop();
    claimed.push(id);
    return graphql(url, `mutation { claimUploads(input: {ids: ["${id}"], record: "${id}"}) { replacedIds } }`);
  });
  return [uploads, claims, await rate(nodes, (client) => client.download(`/uploads/${claimed.pop()}/content`))];
}

/** Of claimed images with an owner, a record, a slot and a short name. */
async function bytesPerRow(url) {
  await query(
    url,
    `truncate claimcheck.uploads;
    insert into claimcheck.uploads (id, state, size, created_at, claimed_at, claim_seq, record, slot, owner, quota_key,
      policy, form_field, filename, content_type, sha256, traits)
    select '00' || md5(n::text), 'claimed', 1, 1, 1, n, 'user:' || n / 10, 'photos', n / 10, 'owner:' || n / 10,
      'default', 'file', 'IMG_' || n || '.jpg', 'image/jpeg', repeat('0', 64), '{"image":{"width":4032,"height":3024}}'
    from generate_series(1, ${sampleRows}) n`,
  );
  const sizes = "select pg_table_size('claimcheck.uploads') as rows, pg_indexes_size('claimcheck.uploads') as indexes";
  return Object.values((await query(url, sizes))[0]).map((bytes) => whole(bytes / sampleRows));
}

export async function cluster() {
  install();
  const [postgres, s3] = await Promise.all([startPostgres(), startS3()]);
  try {
    const env = {
      CLAIMCHECK_DATABASE_URL: postgres.url,
      CLAIMCHECK_S3: JSON.stringify(s3.settings),
      AWS_EC2_METADATA_DISABLED: "true",
      AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: "true",
    };
    const [alone, ...nodes] = await Promise.all(Array.from({ length: 4 }, () => startClaimcheck(env)));
    const took = await seconds(() => withClients(alone.url, 1, (client) => client.upload(GiB)));
    printTable(
      "One 1 GiB upload to S3",
      ["MiB/s", "Peak resident MiB"],
      [[whole(1024 / took), whole(alone.peakMiB())]],
    );

    const measures = [1, 2, 3].map((count) => [count, () => round(nodes.slice(0, count))]);
    const table = Object.entries(await interleave(Object.fromEntries(measures))).map(([count, rounds]) => [
      count,
      ...rounds[0].map((_, column) => whole(median(rounds.map((rates) => rates[column])))),
    ]);
    printTable(`16 KiB files, ${connections} connections`, ["Nodes", "Uploads/s", "Claims/s", "Downloads/s"], table);
    for (const node of [alone, ...nodes]) await node.stop();
    printTable("Bytes for one upload in PostgreSQL", ["Table", "Indexes"], [await bytesPerRow(postgres.url)]);
  } finally {
    await Promise.all([postgres.remove(), s3.remove()]);
  }
}
