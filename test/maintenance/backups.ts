import { cpSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect } from "vitest";
import { backUp } from "../../src/maintenance/backup.js";
import { checkDigest } from "../../src/maintenance/findings.js";
import { sha256 } from "../support/api.js";
import { runCli } from "../support/cli.js";
import { age, inStore, tamper } from "../support/damage.js";
import { pathOf, scratch, startService } from "../support/service.js";
import { begin } from "../support/tus.js";

/** A running service, a folder that does not exist yet, and two ways to back the one up to the other. */
export async function sourceAndFolder(settings) {
  const server = await startService(settings);
  const { dataDir } = server;
  const folder = join(scratch(), "backup");
  const backup = (to = folder) => inStore(dataDir, (store) => backUp(store, { dataDir, folder: to, onProgress() {} }));
  const command = (...args) => runCli(["backup", folder, "--data-dir", dataDir, ...args]);
  return { server, folder, backup, command };
}

/** A copy of a folder as it is now, which is what a kill at this moment would leave. */
export function copyOf(folder) {
  const copy = scratch();
  cpSync(folder, copy, { recursive: true });
  return copy;
}

/**
 * A store whose catalog has been put back beside today's storage, and a backup in `folder` from before that. The catalog
 * holds one upload as `pending`, which was claimed since, and one as unfinished, which was `finished` since. It knows
 * nothing of the `orphan`.
 */
export async function goneBack() {
  const { server, folder, backup } = await sourceAndFolder();
  const { dataDir } = server;
  const [{ id: pending }, resumed] = [await server.upload("pending"), await begin(server, 8)];
  await backup();
  const old = join(scratch(), "catalog.sqlite");
  tamper(dataDir, `vacuum into '${old}'`);
  await resumed.patch(0, "finished");
  const { id: orphan } = await server.upload("%PDF-1.7\n");
  await server.claim({ ids: [pending, resumed.id, orphan], record: "r" });
  await server.service.janitor.runOnce();
  await server.service.close();
  cpSync(old, join(dataDir, "catalog.sqlite"));
  age(pathOf(dataDir, orphan), 3_600_000);
  return { dataDir, folder, pending, finished: resumed.id, orphan };
}

/** The IDs of the uploads in a store, each of which must have its bytes. */
export function wholeUploadsIn(dataDir) {
  return inStore(dataDir, async ({ catalog, storage }) => {
    const rows = (await catalog.scan(0, 1000)).map(({ row }) => row);
    for (const row of rows) expect(await checkDigest(storage, row)).toBeUndefined();
    return rows.map(({ id }) => id);
  });
}

/** A store as release 1.0.0 wrote it, and what it holds. With `asBackup`, as that release's backup left it. */
export function releasedStore({ asBackup }) {
  const fixture = fileURLToPath(new URL("../fixtures/stores/1.0.0", import.meta.url));
  const folder = copyOf(join(fixture, "data"));
  if (asBackup) writeFileSync(join(folder, "backup.marker"), "");
  return { folder, expected: JSON.parse(readFileSync(join(fixture, "expected.json"), "utf8")) };
}

/** Every name in a folder with its time and digest, so that any write shows, even one that was undone. */
export function stateOf(folder) {
  return ["", ...readdirSync(folder, { recursive: true })].sort().map((name) => {
    const stats = statSync(join(folder, name));
    return [name, stats.mtimeMs, stats.isFile() && sha256(readFileSync(join(folder, name)))];
  });
}
