import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { cliPath, printedUrl } from "../support/cli.js";
import { scratch } from "../support/service.js";

const clone = () => fileURLToPath(new URL("../..", import.meta.url));

/** A project that has the command where npm would install it. */
function installed() {
  const project = scratch();
  mkdirSync(join(project, "node_modules", ".bin"), { recursive: true });
  const command = `#!/bin/sh\nexec "${process.execPath}" "${cliPath}" "$@"\n`;
  writeFileSync(join(project, "node_modules", ".bin", "claimcheck"), command, { mode: 0o755 });
  return project;
}

test.each([
  ["npm start --", "SIGTERM", clone],
  ["npm start --", "SIGINT", clone],
  ["npx --offline claimcheck serve", "SIGTERM", installed],
])("the server under %s stops in good order when that gets %s", async (command, signal, folder) => {
  const [program, ...args] = [...command.split(" "), "--port", "0", "--data-dir", scratch()];
  const env = { ...process.env, npm_config_update_notifier: "false" };
  const child = spawn(program, args, { cwd: folder(), env, detached: true });
  const output = { stdout: "", stderr: "", isClosed: false };
  for (const name of ["stdout", "stderr"])
    child[name].on("data", (text) => {
      output[name] += text;
    });
  // The pipes close only once the server, too, has ended.
  const exited = once(child, "close").then(() => Object.assign(output, { isClosed: true }));
  onTestFinished(() => void (output.isClosed || process.kill(-child.pid, "SIGKILL")));
  await printedUrl({ child, exited });
  child.kill(signal);
  await expect.poll(() => output.isClosed).toBe(true);
  expect(output.stdout).toContain('"stopped"');
});
