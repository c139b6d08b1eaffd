import { randomUUID } from "node:crypto";
import { inject, onTestFinished } from "vitest";
import { migrate } from "../../src/catalog/postgres/migrate.js";
import { query } from "./servers/postgres.js";
import { withS3 } from "./servers/s3.js";

const unique = () => `test_${randomUUID().replaceAll("-", "")}`;

/** The URL of an empty database on the shared server, which is dropped when the test ends. */
export async function newDatabase(options = "") {
  const server = inject("servers").postgres;
  const name = unique();
  await query(server, `create database ${name} ${options}`);
  onTestFinished(() => query(server, `drop database ${name} with (force)`));
  return new URL(name, server).href;
}

/** The setting `s3` for an empty prefix on the shared server. */
export const newPrefix = () => ({ ...inject("servers").s3, prefix: unique() });

export const envOf = ({ databaseUrl = "", s3 }) => ({
  CLAIMCHECK_DATABASE_URL: databaseUrl,
  CLAIMCHECK_S3: s3 ? JSON.stringify(s3) : "",
});

export const keyOf = (s3, id) => `${s3.prefix}/files/${id.slice(-2)}/${id}`;

/** The IDs in the bucket, sorted: `files` are objects, `incoming` are unfinished multipart uploads. */
export function inBucket(s3) {
  return withS3(s3, async (client) => {
    const request = { Bucket: s3.bucket, Prefix: `${s3.prefix}/files/` };
    const objects = [];
    for (let page = { IsTruncated: true }; page.IsTruncated; ) {
      page = await client.listObjectsV2({ ...request, ContinuationToken: page.NextContinuationToken });
      objects.push(...(page.Contents ?? []));
    }
    const { Uploads = [] } = await client.listMultipartUploads(request);
    const ids = (entries) => entries.map(({ Key }) => Key.split("/").at(-1)).sort();
    return { files: ids(objects), incoming: ids(Uploads) };
  });
}

/** The database's clock stands still for the connections made with `still`, and tells the others the real time. */
export async function newClusterStore(dataDir, clock) {
  const databaseUrl = await newDatabase();
  const s3 = newPrefix();
  await migrate(databaseUrl);
  await query(databaseUrl, "alter function claimcheck.now rename to real_now");
  const setClock = () =>
    query(
      databaseUrl,
      `create or replace function claimcheck.now() returns bigint language sql volatile as $$
        select case current_setting('test.clock', true) when 'manual' then ${clock()} else claimcheck.real_now() end
      $$`,
    );
  await setClock();
  return {
    dataDir,
    settings: { dataDir, databaseUrl, s3 },
    env: envOf({ databaseUrl, s3 }),
    still: { dataDir, databaseUrl: `${databaseUrl}?options=-c%20test.clock%3Dmanual`, s3, clock },
    async advance(milliseconds) {
      clock.advance(milliseconds);
      await setClock();
    },
    contents: () => inBucket(s3),
  };
}
