import { readdirSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { expect, test } from "vitest";
import { expectedIn, expectSameAndWorking, releases, stores } from "../compatibility/stored.js";
import { startService } from "../support/service.js";
import { inBucket, newDatabase, newPrefix } from "./place.js";
import { query } from "./servers/postgres.js";
import { withS3 } from "./servers/s3.js";

test.each(releases)("the database and bucket that release %s wrote open, read the same, and work", async (release) => {
  const folder = join(stores, release, "postgres");
  const expected = expectedIn(folder);
  const [databaseUrl, s3] = [await newDatabase(), newPrefix()];
  await query(databaseUrl, readFileSync(join(folder, "catalog.sql"), "utf8"));
  await query(
    databaseUrl,
    `create or replace function claimcheck.now() returns bigint language sql as 'select ${expected.now}::bigint';
    create publication everything for all tables`,
  );
  const objects = readdirSync(join(folder, "bucket"), { recursive: true, withFileTypes: true });
  await withS3(s3, async (client) => {
    for (const path of objects.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name))) {
      const Key = `${s3.prefix}/${relative(join(folder, "bucket"), path)}`;
      await client.putObject({ Bucket: s3.bucket, Key, Body: readFileSync(path) });
    }
  });

  const server = await startService({ databaseUrl, s3, clock: () => expected.now });
  const kept = await expectSameAndWorking(server, expected, { dataDir: server.dataDir, databaseUrl, s3 });
  expect((await inBucket(s3)).files).toEqual(kept);
  const uses = await query(databaseUrl, "select uses from claimcheck.forms order by uses");
  expect(uses).toEqual([{ uses: 1 }, { uses: 2 }]);
});
