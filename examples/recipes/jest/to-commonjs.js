// jest/to-commonjs.js
const { statSync } = require("node:fs");
const { buildSync } = require("esbuild");

const options = { bundle: true, platform: "node", external: ["better-sqlite3", "graphql"], write: false };

exports.process = (_, path) => ({ code: buildSync({ ...options, entryPoints: [path] }).outputFiles[0].text });
exports.getCacheKey = (_, path) => `${path} ${statSync(path).ctimeMs}`;
