import { copyFileSync, mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { startPostgres } from "../cluster/servers/postgres.js";
import { install } from "../cluster/servers/process.js";
import { startS3 } from "../cluster/servers/s3.js";
import { scratch } from "../support/service.js";
import { expectEveryRoute } from "./support/mounted.js";
import { recipe, run, serve } from "./support/run.js";

let built: Promise<unknown> | undefined;

async function build() {
  copyFileSync(new URL("support/bundled-server.js", import.meta.url), recipe("server.js"));
  await run("node build.js");
}

/** Runs a bundle in a folder that holds nothing else but the named packages. */
async function deploy(bundle, packages, settings = {}) {
  built ??= build();
  await built;
  const cwd = scratch();
  mkdirSync(join(cwd, "node_modules"));
  for (const name of packages) symlinkSync(recipe(`node_modules/${name}`), join(cwd, "node_modules", name));
  copyFileSync(recipe(`out/${bundle}`), join(cwd, bundle));
  return serve(`node ${bundle}`, { cwd, env: { SETTINGS: JSON.stringify(settings) } });
}

describe.each(["server.mjs", "server.cjs"])("bundled as %s", (bundle) => {
  test("it works with only the native modules beside it", async () => {
    const server = await deploy(bundle, ["better-sqlite3", "sharp"]);
    await expectEveryRoute(server);
    expect(await (await server.request("/files/")).text()).toContain("<title>Claimcheck");
    expect((await server.json("/files/openapi.json")).body.info.version).toMatch(/^\d+\.\d+\.\d+/);
    expect(server.output.stderr).toBe("");
  });

  test("Yoga does not mask our errors, though another graphql is installed", async () => {
    const server = await deploy(bundle, ["better-sqlite3", "graphql"]);
    expect((await server.graphql("{ claim }")).errors).toMatchObject([{ extensions: { code: "NOT_FOUND" } }]);
  });

  test("it works on PostgreSQL and S3", async () => {
    install();
    const [postgres, s3] = await Promise.all([startPostgres({ fsync: "off" }), startS3()]);
    onTestFinished(() => Promise.all([postgres.remove(), s3.remove()]));
    await expectEveryRoute(
      await deploy(bundle, ["better-sqlite3", "sharp"], { databaseUrl: postgres.url, s3: s3.settings }),
    );
  });
});
