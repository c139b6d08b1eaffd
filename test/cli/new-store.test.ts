import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { runCli, startServer } from "../support/cli.js";
import { scratch } from "../support/service.js";

test("serve warns when it makes a store, and with --no-create serves only one that is there", async () => {
  const dataDir = scratch();
  const refused = await runCli(["serve", "--no-create", "--port", "0", "--data-dir", dataDir]);
  expect([refused.code > 0, refused.stderr, readdirSync(dataDir)]).toEqual([
    true,
    expect.stringContaining(dataDir),
    [],
  ]);

  const warns = async (args) => {
    const { child, exited, upload } = await startServer(dataDir, { args });
    await upload();
    child.kill();
    return /"level":"warn".*made a new, empty store/.test((await exited).stdout);
  };
  expect([await warns([]), await warns(["--no-create"])]).toEqual([true, false]);
});
