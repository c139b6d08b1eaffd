// The build's second step, after tsc. It writes the two modules that make the package fit for a bundle.
import { readFileSync, writeFileSync } from "node:fs";
import { compile, packagedModule } from "./packaged.js";

const write = (name, text) => writeFileSync(new URL(`../dist/base/${name}`, import.meta.url), text);

write("packaged.js", await packagedModule());

// src/base/packaged-cron.ts says why. The drive letter makes the URL a valid path on Windows too.
const transform = { define: { "import.meta.url": '"file:///C:/unused"' } };
const [cron] = await compile("src/base/packaged-cron.ts", { platform: "node", transform });
const licence = readFileSync(new URL("LICENSE.md", new URL("..", import.meta.resolve("node-cron"))), "utf8");
write("packaged-cron.js", `/*! node-cron\n${licence}*/\n${cron.code}`);
