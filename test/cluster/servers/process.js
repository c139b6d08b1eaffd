import { execFileSync, spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";
import { fileURLToPath } from "node:url";

export const script = (name) => fileURLToPath(new URL(name, import.meta.url));

export function install() {
  const packages = ["postgresql-15", "python3-swift", "memcached", "nginx-light"];
  execFileSync(script("../../support/install-packages"), packages, { stdio: "inherit" });
}

/** The first of `count` free ports in a row. They lie below those that the system hands out, so they stay free. */
export async function freePorts(count) {
  const first = randomInt(15_000, 32_000);
  for (let port = first; port < first + count; port++) {
    const probe = createServer().listen(port, "127.0.0.1");
    const free = await once(probe, "listening").then(Boolean, () => false);
    if (!free) return freePorts(count);
    await new Promise((resolve) => probe.close(resolve));
  }
  return first;
}

/** Starts a server and waits until it prints `ready`. Resolves to a function that signals it and awaits its end. */
export async function launch(command, args, ready, options) {
  const child = spawn(command, args, { stdio: ["ignore", "pipe", "pipe"], ...options });
  const ended = once(child, "exit");
  const orphaned = () => child.kill("SIGINT");
  process.once("exit", orphaned);
  let output = "";
  await new Promise((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (text) => {
        output = (output + text).slice(-4000);
        if (ready.test(output)) resolve();
      });
    }
    ended.then(() => reject(new Error(`${command} ended before it was ready:\n${output}`)), reject);
  });
  return async (signal) => {
    process.off("exit", orphaned);
    child.kill(signal);
    await ended;
  };
}
