import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, mkdtempSync, openSync, readdirSync, readFileSync, rmSync, statSync, truncateSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

export const [KiB, MiB, GiB] = [2 ** 10, 2 ** 20, 2 ** 30];
export const rounds = Number(process.env.ROUNDS ?? 5);

const root = mkdtempSync(join(tmpdir(), "claimcheck-bench-"));
const children = new Set();
process.on("SIGINT", () => process.exit(1));
process.on("exit", () => {
  for (const child of children) child.kill("SIGKILL");
  rmSync(root, { recursive: true, force: true, maxRetries: 5 });
});

export const newFolder = () => mkdtempSync(join(root, "data-"));
const here = (path) => fileURLToPath(new URL(path, import.meta.url));

/** Starts a server whose output goes to a file, and waits for the URL that it prints. */
async function start(args, env, files) {
  const logPath = join(newFolder(), "log");
  const log = openSync(logPath, "w");
  const child = spawn(process.execPath, args, {
    cwd: root,
    env: { PATH: process.env.PATH, ...env },
    stdio: ["ignore", log, "inherit"],
  });
  closeSync(log);
  children.add(child);
  let url;
  while (!url) {
    if (child.exitCode !== null) throw new Error(`${args.join(" ")} did not start.`);
    await sleep(20);
    url = /http:\/\/127\.0\.0\.1:\d+/.exec(readFileSync(logPath, "utf8"))?.[0];
  }
  return {
    url,
    output: () => readFileSync(logPath, "utf8"),
    peakMiB: () => Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))[1]) / 1024,
    /**
     * Empties what was uploaded and flushes the disk, so that no round pays for the one before. The files stay,
     * because ext4 can be slow to create files where others have just been removed.
     */
    reset() {
      for (const entry of readdirSync(files, { recursive: true, withFileTypes: true })) {
        const path = join(entry.parentPath, entry.name);
        if (entry.isFile() && statSync(path).size > 0) truncateSync(path);
      }
      execFileSync("sync");
    },
    async stop() {
      child.kill();
      await once(child, "exit");
      children.delete(child);
    },
  };
}

export const checkout = here("..");

/** `claimcheck serve` as it ships, with its request log on. `built` is the folder that it was built in. */
export function startClaimcheck(env = {}, dataDir = newFolder(), built = checkout) {
  return start(
    [join(built, "dist/cli/main.js"), "serve", "--port", "0", "--data-dir", dataDir],
    env,
    join(dataDir, "storage", "files"),
  );
}

export function startPeer(name, folder = newFolder()) {
  return start([here("peers.js"), name, folder], {}, folder);
}

export const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share)];
export const median = (values) => quantile(values, 0.5);

export async function seconds(work) {
  const began = performance.now();
  await work();
  return (performance.now() - began) / 1000;
}

/** Runs each measure once to warm up and then once a round, in rotating order. Returns the results by name. */
export async function interleave(measures) {
  const names = Object.keys(measures);
  const results = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round <= rounds; round++) {
    for (const index of names.keys()) {
      const name = names[(index + round) % names.length];
      const result = await measures[name]();
      if (round > 0) results[name].push(result);
    }
  }
  return results;
}

export const whole = (value) => Math.round(value).toLocaleString("en-US");

export function printTable(title, head, rows) {
  const lines = [head, head.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`);
  console.log(`\n### ${title}\n\n${lines.join("\n")}`);
}

/** Prints rates, where more is better, and how Claimcheck's median compares with each. */
export function printRates(title, unit, results) {
  const rows = Object.entries(results).map(([name, rates]) => [
    name,
    whole(median(rates)),
    `${whole(Math.min(...rates))} to ${whole(Math.max(...rates))}`,
    name === "Claimcheck" ? "" : `${(median(results.Claimcheck) / median(rates)).toFixed(2)}x`,
  ]);
  printTable(title, ["", `Median, ${unit}`, "Range", "Claimcheck is"], rows);
}
