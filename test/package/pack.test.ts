import { expect, test } from "vitest";
import { scratch } from "../support/service.js";
import { root, run } from "./support/run.js";

test("npm pack works as the first command in a fresh clone", async () => {
  const cwd = scratch();
  const { stdout } = await run(`git clone -q "${root}" . && npm pack --json`, { cwd });
  const [{ files }] = JSON.parse(stdout);
  expect(files.map(({ path }) => path)).toEqual(expect.arrayContaining(["dist/cli/main.js", "dist/base/packaged.js"]));
});
