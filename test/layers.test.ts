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

/** The same for what is inside the domain. */
const rooms = [
  ["resumable", "variants"],
  ["intake"],
  ["claims"],
  ["sweep"],
  ["context.ts", "stored-file.ts"],
  ["free-space.ts"],
  ["ports"],
  ["metadata.ts"],
  ["filename.ts", "input.ts", "policy.ts", "upload.ts"],
];

const folderOf = (path) => path.split("/")[0];
const rowOf = (rows, path) => rows.findIndex((row) => row.includes(folderOf(path)));
const inDomain = (path) => /^uploads\/(.*)/.exec(path)?.[1];

/** Static and dynamic imports and re-exports, of types too. */
function importsOf(path, source) {
  return [...source.matchAll(/\b(?:from|import|require)\s*\(?\s*["'`](\.[^"'`]*)["'`]/g)].map(([, specifier]) =>
    posix.join(posix.dirname(path), specifier).replace(/\.js$/, ".ts"),
  );
}

/** Those that leave the folder without going down. */
function strayImports(path, source) {
  const strays = (rows, from, to) => folderOf(to) !== folderOf(from) && rowOf(rows, to) <= rowOf(rows, from);
  return importsOf(path, source)
    .filter((target) =>
      inDomain(path) && inDomain(target)
        ? strays(rooms, inDomain(path), inDomain(target))
        : strays(layers, path, target),
    )
    .map((target) => `${path} imports ${target}`);
}

/** The first circle of files that import each other, if there is one. */
function circleIn(sources) {
  const cleared = new Set();
  const search = (path, trail) => {
    if (trail.includes(path)) return trail.slice(trail.indexOf(path));
    if (cleared.has(path)) return undefined;
    cleared.add(path);
    return first(importsOf(path, sources[path] ?? ""), [...trail, path]);
  };
  const first = (paths, trail) => paths.reduce((found, path) => found ?? search(path, trail), undefined);
  return first(Object.keys(sources), []);
}

const src = new URL("../src/", import.meta.url);
const files = readdirSync(src, { recursive: true })
  .map((path) => path.replaceAll("\\", "/"))
  .filter((path) => path.endsWith(".ts"));

const sources = Object.fromEntries(files.map((path) => [path, readFileSync(new URL(path, src), "utf8")]));

test("every source file is in a layer, and every file of the domain in a room", () => {
  expect(files).toContain("uploads/intake/receive.ts");
  expect(files.filter((path) => rowOf(layers, path) === -1)).toEqual([]);
  expect(files.filter((path) => inDomain(path) && rowOf(rooms, inDomain(path)) === -1)).toEqual([]);
});

test("every import points down", () => {
  expect(files.flatMap((path) => strayImports(path, sources[path]))).toEqual([]);
});

test("no files import each other, even by a type or through others", () => {
  expect(circleIn(sources)).toBeUndefined();
  const circle = { "a.ts": 'import "./b.js"', "b.ts": 'import "./c.js"', "c.ts": 'import type { B } from "./b.js"' };
  expect(circleIn(circle)).toEqual(["b.ts", "c.ts"]);
});

test("the ports are interfaces alone", () => {
  const hasCode = (path) => /^(export )?(async |abstract )?(function|const|let|class|enum)\b/m.test(sources[path]);
  expect(files.filter((path) => path.startsWith("uploads/ports/") && hasCode(path))).toEqual([]);
});

test.each([
  ["uploads/a.ts", 'import type { A } from "../catalog/rows.js";'],
  ["uploads/a.ts", 'type A = import("../catalog/rows.js").Columns;'],
  ["rest/a.ts", 'export { a } from "../graphql/routes.js";'],
  ["storage/s3/a.ts", 'const { a } = await import("../../app.js");'],
  ["uploads/claims/a.ts", 'import { receive } from "../intake/receive.js";'],
  ["uploads/ports/a.ts", 'import type { Context } from "../context.js";'],
  ["base/a.ts", 'import "../index.js";'],
])("the check refuses, in %s, %s", (path, source) => {
  expect(strayImports(path, source)).toHaveLength(1);
});
