import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { fileURLToPath } from "node:url";
import { variants } from "../../src/config/variants.js";
import { imageLimits } from "../../src/uploads/variants/limits.js";
import { scratch } from "../support/service.js";

/** Has `images` render `bytes` by a recipe as it would be declared. */
export function render(images, bytes, declared = {}, { maxPixels = 70_000_000, maxMemory, open, signal } = {}) {
  const recipe = variants.parse({ it: { width: 256, height: 256, ...declared } }).get("it");
  const original = { id: "a", size: bytes.length, open: open ?? (async () => Readable.from([bytes])) };
  return images.render(original, recipe, imageLimits({ maxImagePixels: maxPixels, maxImageMemory: maxMemory }), signal);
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

export const sharpFolder = fileURLToPath(new URL("../../node_modules/sharp", import.meta.url));

/** A folder in which the module at `path` has this source. */
export function installed(path, source) {
  const folder = scratch();
  mkdirSync(join(folder, "node_modules", path), { recursive: true });
  writeFileSync(join(folder, "node_modules", path, "index.js"), source);
  return folder;
}
