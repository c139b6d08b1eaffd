import { execFile } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { printable } from "../../src/base/text.js";
import { cleanFilename } from "../../src/uploads/filename.js";
import * as recipes from "../../src/web/page/recipes.js";
import { sha256 } from "../support/api.js";
import { apiKey, scratch, startService } from "../support/service.js";

async function start() {
  const server = await startService({ apiKey });
  const cwd = scratch();
  const env = { PATH: process.env.PATH, CLAIMCHECK_API_KEY: apiKey };
  const run = async ({ curl }) => (await promisify(execFile)("bash", ["--norc", "-c", curl], { cwd, env })).stdout;
  return { server, cwd, run, place: { base: server.url, hasKey: true } };
}

test.each([
  "plain.txt",
  'it\'s a "quote".txt',
  "$(echo a) `echo b` $HOME !! *.txt",
  "a;type=image,b;filename=c.txt",
  "back\\slash\\",
  " spaces ",
  "-",
  "--help",
  "@<x",
  "line\nbreak\t1 \x1b[2J \u202e'!.txt",
  "日本語 🎉.txt",
])("the curl for an upload sends the file that it names (%#)", async (name) => {
  const { cwd, run, place } = await start();
  writeFileSync(join(cwd, name), "the right file");
  const texts = [["note", `@${name}`]];
  const recipe = recipes.uploadRecipe(place, { policy: "default", field: "doc[]", texts }, name, "id");
  expect(JSON.parse(await run(recipe))).toMatchObject({
    uploads: [{ formField: "doc[]", filename: cleanFilename(name), sha256: sha256("the right file") }],
    fields: [{ name: "note", value: `@${name}` }],
  });
  for (const line of recipe.curl.split(" \\\n")) expect(printable(line)).toBe(line);
});

test.each(["curl", "graphql"])("the %s for a claim, a discard and a delete does what it says", async (kind) => {
  const { server, run, place } = await start();
  const follow = (recipe) => (kind === "curl" ? run(recipe) : server.graphql(recipe.graphql));
  const [kept, dropped] = [await server.upload("a", { query: "?owner=u1" }), await server.upload()];
  const keys = { record: 'it\'s "$(echo a)" \\n\n  \u202e', slot: "} #", owner: "u1" };

  await follow(recipes.claimRecipe(place, kept, { ids: [kept.id], ...keys, mode: "REPLACE" }));
  expect((await server.json(`/uploads/${kept.id}`)).body).toMatchObject({ status: "CLAIMED", ...keys });
  await follow(recipes.discardRecipe(place, dropped));
  await follow(recipes.deleteRecipe(place, kept));
  expect((await server.graphql("{ uploads { nodes { id } } }")).data.uploads.nodes).toEqual([]);
});

test("the first recipe, the claim that follows an upload, and a download all work", async () => {
  const { server, cwd, run, place } = await start();
  writeFileSync(join(cwd, "photo.jpg"), "x");
  const first = recipes.firstRecipe(place);
  const [{ id }] = JSON.parse(await run(first)).uploads;
  expect((await server.graphql(first.graphql)).data.uploads.nodes).toMatchObject([{ id }]);
  const next = recipes.uploadRecipe(place, { field: "file", texts: [] }, "photo.jpg", id);
  expect((await server.graphql(next.graphql)).data.claimUploads.uploads).toEqual([{ id, status: "CLAIMED" }]);

  const download = recipes.downloadRecipe(place, await server.upload("hello"));
  await run(download);
  expect(readdirSync(cwd).sort()).toEqual(["hello.txt", "photo.jpg"]);
  expect(readFileSync(join(cwd, "hello.txt"), "utf8")).toBe("hello");
  expect(await (await fetch((await server.graphql(download.graphql)).data.upload.url)).text()).toBe("hello");
});
