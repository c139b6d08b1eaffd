import { spawn } from "node:child_process";
import { once } from "node:events";
import { tmpdir } from "node:os";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { api } from "./api.js";

export const cliPath = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));

/** Starts Node on a script, with none of the developer's own settings. It is killed when the test ends. */
export function startNode(args, { env = {}, cwd = tmpdir() } = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(CLAIMCHECK_|PORT$|NODE_ENV$)/.test(name));
  const child = spawn(process.execPath, args, { cwd, env: { ...Object.fromEntries(inherited), ...env } });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  const exited = once(child, "close").then(([code, signal]) => ({ code, signal, ...output }));
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await exited;
  });
  return { child, output, exited };
}

/** Runs the built command line to its end. With --json among the arguments, `json` is what it printed. */
export async function runCli(args, options) {
  const result = await startNode([cliPath, ...args], options).exited;
  return { ...result, json: args.includes("--json") && result.stdout ? JSON.parse(result.stdout) : undefined };
}

/** Resolves to the first loopback URL that a process prints. */
export function printedUrl({ child, exited }) {
  return new Promise((resolve, reject) => {
    createInterface(child.stdout).on("line", (line) => {
      const [url] = /http:\/\/127\.0\.0\.1:\d+/.exec(line) ?? [];
      if (url) resolve(url);
    });
    exited.then(({ stderr }) => reject(new Error(`The server ended before it listened: ${stderr}`)));
  });
}

/** A real `claimcheck serve` on a free port. */
export async function startServer(dataDir, { env = {}, args = [], cwd } = {}) {
  const started = startNode([cliPath, "serve", "--port", "0", "--data-dir", dataDir, ...args], { env, cwd });
  return { ...api(await printedUrl(started), env.CLAIMCHECK_API_KEY), ...started };
}
