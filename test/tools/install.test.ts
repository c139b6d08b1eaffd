import { execFile } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import semver from "semver";
import { expect, test } from "vitest";
import { serve } from "../support/proxy.js";
import { scratch } from "../support/service.js";

const read = (path) => JSON.parse(readFileSync(path, "utf8"));
const manifest = read(new URL("../../package.json", import.meta.url));
const isAws = ({ name }) => /^@(aws|aws-sdk|smithy)\//.test(name);

/** What a user's install holds, on any platform. */
function runtimePackagesIn(lockfile) {
  return Object.entries(read(lockfile).packages)
    .filter(([path, { dev, devOptional }]) => path !== "" && !dev && !devOptional)
    .map(([path, { integrity, resolved, ...entry }]) => ({ name: path.split("node_modules/").at(-1), ...entry }));
}

const tested = runtimePackagesIn(new URL("../../package-lock.json", import.meta.url));

test("every dependency runs on every Node that engines names", () => {
  const versions = Array.from({ length: 40 * 30 }, (_, index) => `${Math.floor(index / 30)}.${index % 30}.0`);
  const named = versions.filter((node) => semver.satisfies(node, manifest.engines.node));
  // sharp's optional binary for 32-bit Windows names only Node 20.
  const misfits = tested.filter(
    ({ engines, cpu }) =>
      !cpu?.includes("ia32") && !named.every((node) => semver.satisfies(node, engines?.node ?? "*")),
  );
  expect(named).toContain("20.19.0");
  expect(tested.map(({ name }) => name)).toContain("better-sqlite3");
  expect(misfits.map(({ name }) => name)).toEqual([]);
});

// Its packages take each other by open ranges, and drop old versions of Node without a new major version.
test("each package of the AWS SDK is held at the version that was tested", () => {
  const held = Object.entries(manifest.dependencies).filter(([name]) => isAws({ name }));
  expect(Object.fromEntries(held)).toEqual(Object.fromEntries(tested.filter(isAws).map((p) => [p.name, p.version])));
});

test("a fresh install takes no later release that has dropped this Node", async () => {
  const { name, version, dependencies, engines } = manifest;
  // The SDK's later releases do not even say so. The others' do, and npm then passes them over.
  const later = tested.map((each) => ({
    ...each,
    version: semver.inc(each.version, "patch"),
    engines: isAws(each) ? each.engines : { node: ">=999" },
  }));
  const releases = [{ name, version, dependencies, engines }, ...tested, ...later];
  const registry = await serve((request, response) => {
    const name = decodeURIComponent(request.url.slice(1));
    const all = releases.filter((each) => each.name === name).sort((a, b) => semver.compare(a.version, b.version));
    const dist = { tarball: `${registry}/unused.tgz` };
    const versions = Object.fromEntries(all.map((each) => [each.version, { ...each, dist }]));
    response.writeHead(all.length > 0 ? 200 : 404, { "content-type": "application/json" });
    response.end(JSON.stringify({ name, versions, "dist-tags": { latest: all.at(-1)?.version } }));
  });

  const cwd = scratch();
  writeFileSync(join(cwd, "package.json"), "{}");
  const flags = ["--package-lock-only", "--no-audit", "--no-update-notifier", "--noproxy=127.0.0.1"];
  const here = [`--prefix=${cwd}`, `--registry=${registry}`, `--cache=${scratch()}`];
  await promisify(execFile)("npm", ["install", name, ...flags, ...here], { cwd });

  const ids = (packages) => [...new Set(packages.map((each) => `${each.name}@${each.version}`))].sort();
  expect(ids(runtimePackagesIn(join(cwd, "package-lock.json")))).toEqual(ids([{ name, version }, ...tested]));
});
