import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { inject, onTestFinished } from "vitest";
import { api } from "../../support/api.js";
import { printedUrl } from "../../support/cli.js";
import { scratch } from "../../support/service.js";

export const { root, tarball, recipes, env: npmSettings } = inject("package");
export const recipe = (path) => join(recipes, path);
export const preload = { NODE_OPTIONS: `--require "${fileURLToPath(new URL("preload.cjs", import.meta.url))}"` };

/** Starts a command as a user would type it. It and all that it starts are killed when the test ends. */
export function start(command, { cwd = recipes, env = {} } = {}) {
  const ours =
    /^(CLAIMCHECK_|VITEST|npm_(package|lifecycle|config_local_prefix)|(PORT|NODE_ENV|NODE_PATH|DATABASE_URL)$)/;
  const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => !ours.test(name)));
  const child = spawn("bash", ["-e", "-o", "pipefail", "-c", command], {
    cwd,
    env: { ...inherited, ...npmSettings, NEXT_TELEMETRY_DISABLED: "1", no_proxy: "localhost,127.0.0.1", ...env },
    stdio: ["ignore", "pipe", "pipe"],
    detached: true,
  });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  let ended = false;
  const exited = once(child, "close").then(([code]) => {
    ended = true;
    return { code, ...output };
  });
  const stop = (signal = "SIGKILL") => {
    if (!ended) process.kill(-child.pid, signal);
    return exited;
  };
  onTestFinished(() => stop());
  return { child, output, exited, stop };
}

/** Runs a command that must succeed. */
export async function run(command, options) {
  const result = await start(command, options).exited;
  if (result.code !== 0) throw new Error(`${command} failed:\n${result.stdout}\n${result.stderr}`);
  return result;
}

/** Starts a server with its data in a folder of its own, and calls it as the user of examples/recipes/login.js. */
export async function serve(command, { cwd = scratch(), env } = {}) {
  const started = start(command, { cwd, env: { ...preload, ...env } });
  return { ...api(await printedUrl(started), "demo-token"), ...started, cwd };
}
