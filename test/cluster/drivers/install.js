import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const driversFolder = fileURLToPath(new URL(".", import.meta.url));

/** Installs the libraries in this folder's package.json, unless that has been done, and generates Prisma's client. */
export function installDrivers() {
  const [lock, installed] = ["package-lock.json", "node_modules/installed.json"].map((name) =>
    join(driversFolder, name),
  );
  if (existsSync(installed) && readFileSync(installed).equals(readFileSync(lock))) return;
  // Prisma would report its use, and download a program for migrations that generating never runs.
  const env = { ...process.env, CHECKPOINT_DISABLE: "1", PRISMA_SCHEMA_ENGINE_BINARY: "/bin/false" };
  const run = (command, args) => execFileSync(command, args.split(" "), { cwd: driversFolder, env, encoding: "utf8" });
  run("npm", "ci --ignore-scripts --prefer-offline --no-audit --no-fund");
  run("npx", "--no -- prisma generate --no-hints");
  copyFileSync(lock, installed);
}
