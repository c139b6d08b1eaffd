// npm run bench [-- SECTION...]. It needs Linux, wrk, and 15 GiB of free disk in TMPDIR. ROUNDS sets the rounds.
import { cpus, totalmem } from "node:os";
import { GiB, rounds, whole } from "./harness.js";

// Each function that one of these files exports is a section.
const files = [
  "transfers",
  "downloads",
  "copies",
  "import",
  "queries",
  "images",
  "resumable",
  "catalog",
  "cluster",
  "rolling",
];
const sections = Object.assign({}, ...(await Promise.all(files.map((file) => import(`./${file}.js`)))));
// These two run only by name, because they install servers.
const usual = Object.keys(sections).filter((name) => name !== "cluster" && name !== "rolling");
const chosen = process.argv.length > 2 ? process.argv.slice(2) : usual;
if (chosen.some((name) => !Object.hasOwn(sections, name))) {
  console.error(`The sections are: ${Object.keys(sections).join(", ")}.`);
  process.exit(2);
}

console.log(
  `${cpus().length} x ${cpus()[0].model}, ${whole(totalmem() / GiB)} GiB, Node ${process.version}, ${rounds} rounds`,
);
for (const name of chosen) await sections[name]();
