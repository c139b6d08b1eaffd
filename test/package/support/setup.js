import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("../../..", import.meta.url));

/**
 * Packs the package, and installs it beside the recipes and their frameworks. That folder is outside the checkout,
 * where nothing can be found in our own node_modules. PACKAGE_TEST_DIR names one to keep between runs.
 */
export default function setup(project) {
  const kept = process.env.PACKAGE_TEST_DIR;
  const folder = kept ?? mkdtempSync(join(tmpdir(), "claimcheck-package-"));
  const recipes = join(folder, "recipes");
  const env = {
    npm_config_better_sqlite3_local_prebuilds: prebuild(join(folder, "prebuilds")),
    npm_config_prefer_offline: "true",
    npm_config_audit: "false",
    npm_config_fund: "false",
    npm_config_update_notifier: "false",
  };
  const npm = (cwd, ...args) =>
    execFileSync("npm", [...args, "--loglevel=error"], { cwd, env: { ...process.env, ...env }, encoding: "utf8" });

  const tarball = join(folder, npm(root, "pack", "--pack-destination", folder).trim().split("\n").at(-1));
  cpSync(join(root, "examples/recipes"), recipes, { recursive: true, filter: (path) => !/node_modules/.test(path) });
  if (!existsSync(join(recipes, "node_modules"))) npm(recipes, "ci", "--ignore-scripts");
  rmSync(join(recipes, "node_modules/claimcheck"), { recursive: true, force: true });
  npm(recipes, "install", "--no-save", tarball);

  project.provide("package", { root, tarball, recipes, env });
  return () => kept ?? rmSync(folder, { recursive: true, force: true });
}

/**
 * Offers the checkout's build of better-sqlite3 to its installer, in place of the binary that it would download.
 * Without a download it compiles for minutes, as it still does if it is of another version.
 */
function prebuild(folder) {
  const sqlite = join(root, "node_modules/better-sqlite3");
  const { version } = JSON.parse(readFileSync(join(sqlite, "package.json"), "utf8"));
  const name = `better-sqlite3-v${version}-node-v${process.versions.modules}-${process.platform}-${process.arch}.tar.gz`;
  mkdirSync(folder, { recursive: true });
  execFileSync("tar", ["-czf", join(folder, name), "-C", sqlite, "build/Release/better_sqlite3.node"]);
  return folder;
}
