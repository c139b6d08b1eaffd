import { spawnSync } from "node:child_process";
import { copyFileSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { builtRelease, checkout } from "../compatibility/releases.js";
import { startNode } from "../support/cli.js";
import { projectWith } from "../support/snippets.js";

/** Compiles the program with the release in `folder` as its "claimcheck", runs it, and returns what it saw. */
async function compileAndRun(program, folder) {
  const cwd = projectWith("graphql", "@types");
  rmSync(join(cwd, "node_modules/claimcheck"));
  symlinkSync(folder, join(cwd, "node_modules/claimcheck"), "junction");
  copyFileSync(join(checkout, "test/compatibility/programs", program), join(cwd, "main.mts"));
  const options = "--strict --skipLibCheck --types node --target es2023 --module nodenext main.mts".split(" ");
  const compiled = spawnSync(join(checkout, "node_modules/.bin/tsc"), options, { cwd, encoding: "utf8" });
  expect(compiled).toMatchObject({ status: 0, stdout: "" });
  const { code, stdout, stderr } = await startNode(["main.mjs"], { cwd }).exited;
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  return JSON.parse(stdout);
}

test("a program that was written for 1.1.0 compiles, and sees what it sees on that release", async () => {
  const then = await compileAndRun("1.1.0.ts", builtRelease("1.1.0"));
  expect(then).toMatchObject({ graphql: { data: { attach: { size: 4 } } }, swept: { removed: 5 } });
  expect(await compileAndRun("1.1.0.ts", checkout)).toEqual(then);
}, 180_000);
