import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { scratch } from "../support/service.js";
import { recipe, root, run } from "./support/run.js";

const typed = `
  import { createClaimcheck, type Upload } from "claimcheck";
  import { createClient } from "claimcheck/client";
  export async function use(): Promise<Upload | null> {
    const { uploads } = await createClaimcheck({ open: true });
    // @ts-expect-error This passes only if the types were found.
    await uploads.claim({ ids: 1 });
    // @ts-expect-error
    createClient({ url: 1 });
    return uploads.get("id");
  }`;

test.each([
  ["typed.ts", "--module commonjs --moduleResolution node10 --esModuleInterop"],
  ["typed.ts", "--module esnext --moduleResolution bundler --skipLibCheck"],
  ["typed.ts", "--module nodenext"],
  ["typed.cts", "--module nodenext --skipLibCheck"],
])("TypeScript 5 finds the types for %s with %s", async (file, options) => {
  writeFileSync(recipe(file), typed);
  const { stdout } = await run(`npx --no -- tsc --strict --noEmit --types node --target es2022 ${options} ${file}`);
  expect(stdout).toBe("");
});

test("Jest runs the library as CommonJS, with the recipe's transform", async () => {
  const { stderr } = await run(`npx --no -- jest --cacheDirectory ${scratch()}`, { cwd: recipe("jest") });
  expect(stderr).toMatch(/Tests: +1 passed, 1 total/);
});

test("Jest runs the library as an ES module, with Node's flag alone", async () => {
  const source = readFileSync(recipe("jest/uploads.test.js"), "utf8");
  writeFileSync(recipe("module.test.js"), source.replace(/const (.*) = require\((.*)\)/g, "import $1 from $2"));
  const env = { NODE_OPTIONS: "--experimental-vm-modules" };
  const { stderr } = await run(`npx --no -- jest --cacheDirectory ${scratch()} module.test.js`, { env });
  expect(stderr).toMatch(/Tests: +1 passed, 1 total/);
});

test("require loads the library, the client and the schema", async () => {
  const program = `
    const { createClaimcheck } = require("claimcheck");
    const { createClient } = require("claimcheck/client");
    const schema = require("node:fs").readFileSync(require.resolve("claimcheck/schema.graphql"), "utf8");
    createClaimcheck({ open: true }).then(async ({ uploads, close }) => {
      const { size } = await uploads.stage(Buffer.from("Hello"), { filename: "hello.txt" });
      console.log(JSON.stringify([size, typeof createClient, schema]));
      await close();
    });`;
  writeFileSync(recipe("required.cjs"), program);
  const { stdout, stderr } = await run(`node ${recipe("required.cjs")}`, { cwd: scratch() });
  expect(JSON.parse(stdout)).toEqual([5, "function", readFileSync(join(root, "schema.graphql"), "utf8")]);
  expect(stderr).toBe("");
});

test("the docs are shipped, with every file that they link to", () => {
  const docs = recipe("node_modules/claimcheck/docs");
  const pages = readdirSync(docs, { recursive: true }).filter((path) => path.endsWith(".md"));
  expect(pages).toContain("guide/frameworks.md");
  const broken = [...pages, "../README.md"].flatMap((page) =>
    [...readFileSync(join(docs, page), "utf8").matchAll(/\]\((?!\w+:|#)([^)#]+)/g)]
      .filter(([, target]) => !existsSync(join(docs, dirname(page), target)))
      .map(([, target]) => `${page}: ${target}`),
  );
  expect(broken).toEqual([]);
});
