import { defineConfig } from "vitest/config";
import { packagedModule } from "./scripts/packaged.js";

const withServers = {
  globalSetup: "test/cluster/servers/setup.js",
  env: { AWS_EC2_METADATA_DISABLED: "true" },
  testTimeout: 180_000,
};

/** They need only Node, but start so many processes that `npm test` would take over five minutes with them. */
const slow = ["test/{cli,client,maintenance}/**/*.test.ts", "test/life-cycle/{races,resuming}*.test.ts"];

export default defineConfig({
  plugins: [
    {
      // Made from its sources on every run, so that no test can see an old copy.
      name: "packaged",
      enforce: "pre",
      resolveId: (id) => (/^\.[./a-z]*\/packaged\.js$/.test(id) ? "\0packaged" : undefined),
      load: (id) => (id === "\0packaged" ? packagedModule() : undefined),
    },
  ],
  // Vite would pick the ES build of graphql while packages get the CommonJS one, and the two refuse to mix.
  resolve: { alias: [{ find: /^graphql$/, replacement: "graphql/index.js" }] },
  test: {
    // Vitest would leave a core idle, and most tests wait on the disk or a socket.
    maxWorkers: 2,
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 25 } },
    projects: [
      {
        extends: true,
        test: {
          name: "main",
          include: ["test/**/*.test.ts"],
          exclude: ["test/{browser,cluster,package,tools}/**", ...slow],
        },
      },
      { extends: true, test: { name: "slow", include: slow } },
      { extends: true, test: { name: "browser", include: ["test/browser/**/*.test.ts"] } },
      {
        extends: true,
        test: {
          ...withServers,
          name: "cluster",
          include: ["test/{cluster,conformance,life-cycle}/**/*.test.ts"],
          exclude: ["**/*.ceph.test.ts"],
        },
      },
      {
        extends: true,
        // The tests of storage and of resuming once more, with Ceph in the place of Swift, and those too big for Swift.
        test: {
          ...withServers,
          name: "ceph",
          include: [
            "test/{conformance/storage,life-cycle/resuming,cluster/s3-copy,cluster/s3-resum}*.test.ts",
            "test/cluster/*.ceph.test.ts",
          ],
        },
      },
      { extends: true, test: { name: "tools", include: ["test/tools/**/*.test.ts"] } },
      {
        extends: true,
        test: {
          name: "package",
          include: ["test/package/**/*.test.ts"],
          globalSetup: "test/package/support/setup.js",
          testTimeout: 600_000,
        },
      },
    ],
  },
});
