import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { cliPath, startNode } from "./cli.js";
import { scratch } from "./service.js";

/** Writes these files to a new folder, and beside them a manifest of these lines, whose path it returns. */
export function folderWith(files, ...lines) {
  const folder = scratch();
  for (const [name, content] of Object.entries({ ...files, manifest: lines.join("\n") })) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return join(folder, "manifest");
}

export function startImport(manifest, { dataDir, env }, ...flags) {
  return startNode([cliPath, "import", manifest, "--json", "--data-dir", dataDir, ...flags], { env });
}

/** Runs the command to its end. `rows` are the whole lines that it printed. */
export async function runImport(...args) {
  const result = await startImport(...args).exited;
  return { ...result, rows: rowsIn(result.stdout) };
}

export const rowsIn = (stdout) => (stdout.match(/.*\n/g) ?? []).map((line) => JSON.parse(line));
