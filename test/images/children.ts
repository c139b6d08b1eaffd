import { execFileSync } from "node:child_process";
import { Readable } from "node:stream";
import { variants } from "../../src/config/variants.js";

/** Has `images` render `bytes` by a recipe as it would be declared. */
export function render(images, bytes, declared = {}, { maxPixels = 70_000_000, open } = {}) {
  const recipe = variants.parse({ it: { width: 256, height: 256, ...declared } }).get("it");
  return images.render(
    { id: "a", size: bytes.length, open: open ?? (async () => Readable.from([bytes])) },
    recipe,
    maxPixels,
  );
}

const processes = () =>
  execFileSync("ps", ["-A", "-o", "pid=,ppid=,stat=,args="], { encoding: "utf8" })
    .split("\n")
    .map((line) => line.trim().split(/\s+/))
    .filter(([, , state]) => state && !state.startsWith("Z"))
    .map(([pid, parent, , command]) => ({ pid: Number(pid), parent: Number(parent), command }));

/** The IDs of the image processes that `parent` has started. */
export const childrenOf = (parent = process.pid) =>
  processes()
    .filter((found) => found.parent === parent && found.command === "claimcheck-images")
    .map(({ pid }) => pid);

export const isRunning = (pid) => processes().some((found) => found.pid === pid);
