import { execFileSync, spawnSync } from "node:child_process";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { copyOf, releasedStore, sourceAndFolder, stateOf } from "../maintenance/backups.js";
import { cliPath } from "../support/cli.js";
import { scratch } from "../support/service.js";

/** Root writes whatever a file's mode says, unless it gives up that power. */
const asPlainUser = process.getuid() === 0 ? ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all"] : [];

function cli(...args) {
  const [program, ...rest] = [...asPlainUser, process.execPath, cliPath, ...args];
  return spawnSync(program, rest, { encoding: "utf8", cwd: scratch(), timeout: 30_000 });
}

function readOnly(folder) {
  execFileSync("chmod", ["-R", "a-w", folder]);
  onTestFinished(() => void execFileSync("chmod", ["-R", "u+w", folder]));
  return folder;
}

async function withOneUpload() {
  const source = await sourceAndFolder();
  const { id } = await source.server.upload();
  await source.server.claim({ ids: [id], record: "user:42" });
  await source.backup();
  return source;
}

test.each([
  ["a backup", async () => (await withOneUpload()).folder],
  ["a backup of release 1.0.0", () => releasedStore({ asBackup: true }).folder],
  ["a snapshot of a running store", async () => copyOf((await withOneUpload()).server.dataDir)],
])("verify, list and stats work on %s that is read-only", async (_, make) => {
  const folder = readOnly(await make());
  const before = stateOf(folder);
  const answers = { verify: /of [14] uploads?.*: 0 problems/, list: /claimed.*user:42/, stats: /claimed +[12] / };
  for (const [command, answer] of Object.entries(answers)) {
    const printed = { status: 0, stdout: expect.stringMatching(answer), stderr: "" };
    expect(cli(command, "--data-dir", folder)).toMatchObject(printed);
  }
  expect(stateOf(folder)).toEqual(before);
});

test("a command that must write names what it cannot write to", async () => {
  const { server, folder, backup } = await withOneUpload();
  const [empty, mixed] = [readOnly(scratch()), join(scratch(), "mixed")];
  await backup(mixed);
  const cases = [
    [["serve", "--port", "0", "--data-dir", join(empty, "new", "data")], empty],
    [["serve", "--port", "0", "--data-dir", mixed], readOnly(join(mixed, "storage", "files"))],
    [["serve", "--port", "0", "--data-dir", readOnly(folder)], folder],
    [["cleanup", "--data-dir", folder], folder],
    [["backup", folder, "--data-dir", server.dataDir], folder],
  ];
  for (const [args, path] of cases) {
    expect(cli(...args)).toMatchObject({ status: 1, stderr: expect.stringContaining(`Cannot write to ${path} (`) });
  }
});
