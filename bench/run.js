// npm run bench [-- SECTION...]. It needs Linux, wrk, and 15 GiB of free disk in TMPDIR. ROUNDS sets the rounds.
import { cpus, totalmem } from "node:os";
import { rows, sweep, upgrade } from "./catalog.js";
import { cluster } from "./cluster.js";
import { links } from "./downloads.js";
import { GiB, rounds, whole } from "./harness.js";
import { images } from "./images.js";
import { queries } from "./queries.js";
import { resumable } from "./resumable.js";
import { download, large, medium, memory, small } from "./transfers.js";

// `cluster` runs only by name, because it installs servers.
const usual = { large, medium, small, links, download, queries, images, resumable, memory, rows, sweep, upgrade };
const sections = { ...usual, cluster };
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(usual);
if (chosen.some((name) => !Object.hasOwn(sections, name))) {
  console.error(`The sections are: ${Object.keys(sections).join(", ")}.`);
  process.exit(2);
}

console.log(
  `${cpus().length} x ${cpus()[0].model}, ${whole(totalmem() / GiB)} GiB, Node ${process.version}, ${rounds} rounds`,
);
for (const name of chosen) await sections[name]();
