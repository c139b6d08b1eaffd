import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { snippetsOf } from "./support/snippets.js";

const read = (path) => readFileSync(new URL(`../${path}`, import.meta.url), "utf8");

// test/package runs these files. It runs the snippets of the two guides straight from their pages.
test.each(["frameworks.md", "from-graphql-upload.md"])("each snippet of %s is a file in examples/recipes", (page) => {
  for (const { file, text } of snippetsOf(read(`docs/guide/${page}`))) {
    expect(file, text).toBeDefined();
    expect(text).toBe(read(`examples/recipes/${file}`));
  }
});
