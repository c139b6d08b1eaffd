import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { snippetsOf } from "./support/snippets.js";

const root = fileURLToPath(new URL("..", import.meta.url));
const read = (path) => readFileSync(join(root, path), "utf8");
const prose = (path) => read(path).replace(/^ *```.*?```$/gms, "");
const pages = readdirSync(join(root, "docs"), { recursive: true })
  .filter((path) => path.endsWith(".md"))
  .map((path) => join("docs", path));

const anchorsOf = (path) =>
  [...prose(path).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

const linksOf = (page) =>
  [...prose(page).matchAll(/\]\((?!\w+:)([^)#]*)#?([^)]*)\)/g)].map(([, path, anchor]) => ({
    page,
    target: path ? join(dirname(page), path) : page,
    anchor,
  }));

test("every link leads to a file, and to a heading in it", () => {
  const links = [...pages, "README.md", "CONTRIBUTING.md", "examples/gallery/README.md"].flatMap(linksOf);
  const isBroken = ({ target, anchor }) =>
    !existsSync(join(root, target)) || (anchor && !anchorsOf(target).includes(anchor));
  expect(links.filter(isBroken)).toEqual([]);
});

test("the README links to every page", () => {
  expect(linksOf("README.md").map(({ target }) => target)).toEqual(expect.arrayContaining(pages));
});

// test/package runs these files. It runs the snippets of the two guides straight from their pages.
test.each(["frameworks.md", "from-graphql-upload.md"])("each snippet of %s is a file in examples/recipes", (page) => {
  for (const { file, text } of snippetsOf(read(`docs/guide/${page}`))) {
    expect(file, text).toBeDefined();
    expect(text).toBe(read(`examples/recipes/${file}`));
  }
});
