import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { expect, onTestFinished, test } from "vitest";
import { readStore } from "../../src/maintenance/reading.js";
import { verifyStore } from "../../src/maintenance/verify.js";
import { runCli } from "../support/cli.js";
import { scratch, startService } from "../support/service.js";
import { copyOf, releasedStore, sourceAndFolder, stateOf } from "./backups.js";

const inView = (dataDir, work) => readStore({ dataDir }, work);
const verify = (dataDir) => inView(dataDir, (store) => verifyStore(store, { deep: true }));

test("the commands that only read leave a backup of release 1.0.0 exactly as it is", async () => {
  const { folder, expected } = releasedStore({ asBackup: true });
  const before = stateOf(folder);
  const env = { TMPDIR: scratch() };
  const commands = [["verify", "--deep"], ["list", "--record", "user:42"], ["stats"], ["cleanup", "--dry-run"]];
  const results = await Promise.all(commands.map((args) => runCli([...args, "--json", "--data-dir", folder], { env })));
  expect(results).toMatchObject([
    { code: 0, json: { checked: 4, problems: [] } },
    { code: 0, json: { uploads: expected.live.filter(({ status }) => status === "CLAIMED") } },
    { code: 0, json: { claimed: expected.totals.claimed } },
    { code: 0, json: { dryRun: true } },
  ]);
  expect([stateOf(folder), readdirSync(env.TMPDIR)]).toEqual([before, []]);
});

test("so does reading a plain copy of a store of that release, or a backup of this one", async () => {
  const { server, folder, backup } = await sourceAndFolder();
  await server.upload();
  await backup();
  for (const [dataDir, checked] of [
    [releasedStore({ asBackup: false }).folder, 4],
    [folder, 1],
  ]) {
    const before = stateOf(dataDir);
    expect(await verify(dataDir)).toMatchObject({ checked, problems: [] });
    expect(stateOf(dataDir)).toEqual(before);
  }
});

test("rows that are only in a backup's log are seen, and the log stays", async () => {
  const server = await startService();
  await server.upload();
  const folder = copyOf(server.dataDir);
  writeFileSync(join(folder, "backup.marker"), "");
  const before = stateOf(folder);
  expect(await verify(folder)).toMatchObject({ checked: 1, problems: [] });
  expect(stateOf(folder)).toEqual(before);
});

test("a store that release 1.0.0 is serving is not migrated under it, and its writes are noticed", async () => {
  const { folder } = releasedStore({ asBackup: false });
  const served = new Database(join(folder, "catalog.sqlite"));
  onTestFinished(() => served.close());
  served.pragma("journal_mode = wal");
  const format = served.pragma("user_version");
  const staleness = await inView(folder, async (store) => {
    const before = await store.isStale();
    served.exec("update store set probes = probes + 1");
    return [before, await store.isStale()];
  });
  expect([staleness, served.pragma("user_version")]).toEqual([[false, true], format]);
});

test("many may read a backup at once, and meanwhile it is not written over", async () => {
  const { folder, backup } = await sourceAndFolder();
  await backup();
  await inView(folder, async () => {
    expect(await verify(folder)).toMatchObject({ problems: [] });
    await expect(backup()).rejects.toThrow("or read there");
  });
  expect(await backup()).toMatchObject({ problems: [] });
});

test("a backup whose catalog is not a database, or is another store's, is refused", async () => {
  const [{ folder }, other] = [releasedStore({ asBackup: true }), await sourceAndFolder()];
  await other.backup();
  writeFileSync(join(other.folder, "storage", "identity"), "another");
  await expect(verify(other.folder)).rejects.toThrow("different stores");
  writeFileSync(join(folder, "catalog.sqlite"), "text ".repeat(200));
  await expect(verify(folder)).rejects.toThrow("not usable");
});
