// build.js
import { build } from "esbuild";

const options = {
  entryPoints: ["server.js"],
  bundle: true,
  platform: "node",
  external: ["better-sqlite3"],
};

await build({ ...options, format: "cjs", outfile: "out/server.cjs" });

// An ES module has no require, which CommonJS packages such as pg and pino need.
const js = 'const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);';
await build({ ...options, format: "esm", outfile: "out/server.mjs", banner: { js } });
