import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { expect, test } from "vitest";

/** From the top down. A folder imports only from rows below its own, so no circle of folders can form. */
const layers = [
  ["index.ts"],
  ["cli", "library"],
  ["app.ts"],
  ["rest", "graphql", "web"],
  ["http", "maintenance"],
  ["service"],
  ["observe"],
  ["catalog", "storage", "images", "multipart", "jobs", "scan"],
  ["access", "config"],
  ["uploads"],
  ["content-type", "spool", "client"],
  ["base"],
];

const folderOf = (path) => path.split("/")[0].replace(/\.js$/, ".ts");
const rowOf = (path) => layers.findIndex((row) => row.includes(folderOf(path)));

/** Static and dynamic imports and re-exports, of types too, that leave the folder without going down. */
function strayImports(path, source) {
  return [...source.matchAll(/\b(?:from|import|require)\s*\(?\s*["'`](\.[^"'`]*)["'`]/g)]
    .map(([, specifier]) => posix.join(posix.dirname(path), specifier))
    .filter((target) => folderOf(target) !== folderOf(path) && rowOf(target) <= rowOf(path))
    .map((target) => `${path} imports ${target}`);
}

const src = new URL("../src/", import.meta.url);
const files = readdirSync(src, { recursive: true })
  .map((path) => path.replaceAll("\\", "/"))
  .filter((path) => path.endsWith(".ts"));

test("every source file is in a layer", () => {
  expect(files).toContain("uploads/intake/receive.ts");
  expect(files.filter((path) => rowOf(path) === -1)).toEqual([]);
});

test("every import points down", () => {
  expect(files.flatMap((path) => strayImports(path, readFileSync(new URL(path, src), "utf8")))).toEqual([]);
});

test.each([
  ["uploads/a.ts", 'import type { A } from "../catalog/rows.js";'],
  ["uploads/a.ts", 'type A = import("../catalog/rows.js").Columns;'],
  ["rest/a.ts", 'export { a } from "../graphql/routes.js";'],
  ["storage/s3/a.ts", 'const { a } = await import("../../app.js");'],
  ["base/a.ts", 'import "../index.js";'],
])("the check refuses, in %s, %s", (path, source) => {
  expect(strayImports(path, source)).toHaveLength(1);
});
