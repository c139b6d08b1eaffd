import { execFileSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { newFolder } from "./harness.js";

const releaseCommit = "ac00c74";
const repository = fileURLToPath(new URL("..", import.meta.url));

/** Builds release 1.0.0 from the repository's history, on today's dependencies, and returns its folder. */
export function buildRelease() {
  const folder = newFolder();
  execFileSync("git", ["archive", `--output=${join(folder, "source.tar")}`, releaseCommit], { cwd: repository });
  execFileSync("tar", ["-xf", "source.tar"], { cwd: folder });
  symlinkSync(join(repository, "node_modules"), join(folder, "node_modules"));
  execFileSync("npm", ["run", "build"], { cwd: folder });
  return folder;
}
