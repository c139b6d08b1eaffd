import { appendFileSync, cpSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { builtRelease, checkout } from "../compatibility/releases.js";
import { api } from "../support/api.js";
import { printedUrl, startNode } from "../support/cli.js";
import { scratch } from "../support/service.js";
import { envOf, newDatabase, newPrefix } from "./place.js";

/** Each makes a place that holds no store yet, so that any release can be the first to use it. */
export const places = Object.entries({
  "SQLite and disk": async () => ({ dataDir: scratch() }),
  "PostgreSQL and S3": async () => ({ dataDir: scratch(), databaseUrl: await newDatabase(), s3: newPrefix() }),
});

/** The command line of the release that was built in `folder`, on the store at `place`. */
function commandLine(folder, place) {
  const start = (args, env) =>
    startNode([join(folder, "dist/cli/main.js"), ...args, "--data-dir", place.dataDir], {
      env: { ...envOf(place), ...env },
    });
  return {
    start,
    async run(...args) {
      const result = await start([...args, "--json"]).exited;
      return { ...result, json: JSON.parse(result.stdout) };
    },
    async serve(env) {
      const started = start(["serve", "--port", "0"], env);
      return { ...api(await printedUrl(started), env?.CLAIMCHECK_API_KEY), ...started };
    },
  };
}

export const thisRelease = (place) => commandLine(checkout, place);
export const lastRelease = (place) => commandLine(builtRelease("1.1.0"), place);

/** This build with a further migration for each statement. With `version`, it leaves all earlier releases behind. */
export function nextRelease(place, statements, version) {
  const folder = scratch();
  for (const name of ["dist", "package.json"]) cpSync(join(checkout, name), join(folder, name), { recursive: true });
  symlinkSync(join(checkout, "node_modules"), join(folder, "node_modules"));
  const add = (path, code) => appendFileSync(join(folder, "dist", path), code);
  const further = JSON.stringify(statements.map((statement) => [statement]));
  add("base/packaged.js", `for (const all of Object.values(migrations)) all.push(...${further});`);
  const oldest = `{ version: "${version}", format: migrations.sqlite.length }`;
  if (version) add("catalog/migrations.js", `Object.assign(oldestRelease, ${oldest});`);
  return commandLine(folder, place);
}
