import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { startNode } from "./cli.js";
import { scratch } from "./service.js";

const root = fileURLToPath(new URL("../..", import.meta.url));

/** The text of each block in this language on a page under docs/. */
export function snippetsIn(page, wanted) {
  return snippetsOf(readFileSync(join(root, "docs", page), "utf8"))
    .filter(({ language }) => language === wanted)
    .map(({ text }) => text);
}

/** A folder in which a snippet can import this checkout as "claimcheck", and the other packages named. */
export function projectWith(...packages) {
  const folder = scratch();
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(root, join(folder, "node_modules", "claimcheck"), "junction");
  for (const name of packages)
    symlinkSync(join(root, "node_modules", name), join(folder, "node_modules", name), "junction");
  return folder;
}

/** Starts main.js in a new project of these files. A server that reads PORT takes a free one. */
export function startProject(files, { packages = [], args = [], env = {} } = {}) {
  const cwd = projectWith(...packages);
  for (const [name, text] of Object.entries({ "package.json": '{ "type": "module" }', ...files })) {
    writeFileSync(join(cwd, name), text);
  }
  return startNode(["main.js", ...args], { cwd, env: { PORT: "0", ...env } });
}

/**
 * The fenced blocks of a page. A block is a file if its first line is a comment that holds only a file's name. JSON
 * has no comments, so there the paragraph before the block names the file.
 */
export function snippetsOf(page) {
  return [...page.matchAll(/^```(\w*)\n(.*?)^```$/gms)].map(({ 1: language, 2: text, index }) => {
    const [, file] =
      (language === "json"
        ? /`(\S+\.json)`/.exec(page.slice(0, index).trimEnd().split("\n\n").at(-1))
        : /^(?:\/\/|#|<!--) (\S+\.\w+)(?: -->)?\n/.exec(text)) ?? [];
    return { language, text, file };
  });
}
