import { execFileSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { checkout, newFolder, startClaimcheck } from "./harness.js";

export const releaseName = "Claimcheck 1.1.0";
const releaseCommit = "e0194be";
let folder;

/** Builds that release from the repository's history, on today's dependencies, and returns its folder. */
export function buildRelease() {
  if (folder) return folder;
  folder = newFolder();
  execFileSync("git", ["archive", `--output=${join(folder, "source.tar")}`, releaseCommit], { cwd: checkout });
  execFileSync("tar", ["-xf", "source.tar"], { cwd: folder });
  symlinkSync(join(checkout, "node_modules"), join(folder, "node_modules"));
  execFileSync("npm", ["run", "build"], { cwd: folder });
  return folder;
}

export const startRelease = (env, dataDir) => startClaimcheck(env, dataDir, buildRelease());
