import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const checkout = fileURLToPath(new URL("../..", import.meta.url));
const commits = { "1.0.0": "ac00c74", "1.1.0": "e0194be" };

/** Builds a release from the repository's history, on today's dependencies, and returns its folder. It is built once. */
export function builtRelease(version) {
  const cache = join(checkout, "node_modules/.cache");
  const folder = join(cache, `claimcheck-${commits[version]}`);
  if (existsSync(folder)) return folder;
  const source = mkdtempSync(join(tmpdir(), "claimcheck-release-"));
  mkdirSync(cache, { recursive: true });
  const built = mkdtempSync(`${folder}-`);
  try {
    execFileSync("git", ["archive", `--output=${join(source, "source.tar")}`, commits[version]], { cwd: checkout });
    execFileSync("tar", ["-xf", "source.tar"], { cwd: source });
    symlinkSync(join(checkout, "node_modules"), join(source, "node_modules"));
    execFileSync("npm", ["run", "build"], { cwd: source });
    cpSync(source, built, { recursive: true, filter: (path) => path !== join(source, "node_modules") });
    renameSync(built, folder);
  } catch (error) {
    // Another test may have got there first.
    if (!existsSync(folder)) throw error;
  } finally {
    for (const left of [source, built]) rmSync(left, { recursive: true, force: true });
  }
  return folder;
}
