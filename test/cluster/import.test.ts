import { expect, test } from "vitest";
import { sha256 } from "../support/api.js";
import { runCli } from "../support/cli.js";
import { folderWith, rowsIn, runImport, startImport } from "../support/import.js";
import { scratch, startService } from "../support/service.js";
import { listed } from "../support/workload.js";
import { envOf, newDatabase, newPrefix } from "./place.js";

// More than one batch.
const names = Array.from({ length: 260 }, (_, index) => `file-${index}`);

test.each([
  ["SQLite and disk", async () => ({})],
  ["PostgreSQL and S3", async () => ({ databaseUrl: await newDatabase(), s3: newPrefix() })],
])("on %s, an import that is killed and then run twice at once imports each row once", async (_, place) => {
  const settings = { dataDir: scratch(), ...(await place()) };
  const store = { dataDir: settings.dataDir, env: envOf(settings) };
  const files = Object.fromEntries(names.map((name) => [name, name]));
  const manifest = folderWith(files, "path,record,tenant", ...names.map((name) => `${name},r,acme`));

  const { child, exited } = startImport(manifest, store);
  child.stdout.once("data", () => child.kill("SIGKILL"));
  const printed = rowsIn((await exited).stdout);
  const server = await startService(settings);
  const runs = await Promise.all([runImport(manifest, store), runImport(manifest, store)]);

  const uploads = await listed(server, { record: "r" });
  expect(uploads.map((upload) => upload.sha256)).toEqual(names.map(sha256));
  const rows = uploads.map(({ id }, index) => ({ id, path: names[index] }));
  expect(printed).toMatchObject(rows.slice(0, printed.length || 1));
  for (const run of runs) expect(run).toMatchObject({ code: 0, rows });
  const { json } = await runCli(["verify", "--deep", "--json", "--data-dir", store.dataDir], store);
  // What the kill left unacknowledged is the janitor's to remove, five minutes later.
  expect(json.problems.filter(({ problem }) => problem !== "orphan")).toEqual([]);
  expect((await server.service.catalog.usage("acme")).claimed.count).toBe(names.length);
});
