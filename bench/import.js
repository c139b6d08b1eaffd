import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { checkout, KiB, newFolder, printTable, seconds, whole } from "./harness.js";

const printPeak = `data:text/javascript,import { writeSync } from "node:fs";
  process.on("exit", () => writeSync(3, String(process.resourceUsage().maxRSS)))`;

/** A thousand source files stand for all, each under many records, so that the run measures the writing. */
function writeManifest(rows) {
  const folder = newFolder();
  for (let index = 0; index < 1000; index++) writeFileSync(join(folder, `${index}.bin`), randomBytes(16 * KiB));
  const lines = Array.from({ length: rows }, (_, index) => `${index % 1000}.bin,post:${index >> 2},2019-04-25 14:30\n`);
  writeFileSync(join(folder, "manifest.csv"), `path,record,created_at\n${lines.join("")}`);
  return join(folder, "manifest.csv");
}

/** From the start of the command to its end. */
async function run(manifest, dataDir) {
  const args = [`--import=${printPeak}`, join(checkout, "dist/cli/main.js"), "import", manifest, "--data-dir", dataDir];
  let peak = "";
  const took = await seconds(async () => {
    const child = spawn(process.execPath, args, {
      cwd: dataDir,
      env: {},
      stdio: ["ignore", "ignore", "ignore", "pipe"],
    });
    child.stdio[3].on("data", (text) => (peak += text));
    const [code] = await once(child, "close");
    if (code !== 0) throw new Error(`The import ended with ${code}.`);
  });
  return { took, peakMiB: Number(peak) / 1024 };
}

async function importing() {
  const table = [];
  for (const rows of (process.env.IMPORT_ROWS ?? "10000,100000").split(",").map(Number)) {
    const [manifest, dataDir] = [writeManifest(rows), newFolder()];
    const [first, again] = [await run(manifest, dataDir), await run(manifest, dataDir)];
    table.push([rows, rows / first.took, first.peakMiB, rows / again.took].map(whole));
  }
  printTable("Importing files of 16 KiB", ["Rows", "Files/s", "Peak resident MiB", "Rows/s when run again"], table);
}

export { importing as import };
