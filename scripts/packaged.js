import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { readMigrationFiles } from "drizzle-orm/migrator";
import { build } from "rolldown";

const pathOf = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const read = (path) => readFileSync(pathOf(path), "utf8");

/** The source text of the module that src/base/packaged.d.ts declares. */
export async function packagedModule() {
  const values = {
    version: JSON.parse(read("package.json")).version,
    schemaText: read("schema.graphql"),
    migrations: { sqlite: statementsOf("sqlite"), postgres: statementsOf("postgres") },
    page: { html: read("public/index.html"), css: read("public/page.css"), modules: await pageModules() },
    imageScript: await imageScript(),
  };
  return Object.entries(values)
    .map(([name, value]) => `export const ${name} = ${JSON.stringify(value)};\n`)
    .join("");
}

function statementsOf(dialect) {
  return readMigrationFiles({ migrationsFolder: pathOf(`migrations/${dialect}`) }).map(({ sql }) => sql);
}

async function pageModules() {
  const chunks = await compile("src/web/page/main.ts", {
    platform: "browser",
    external: /^node:/,
    treeshake: false,
    output: { preserveModules: true, preserveModulesRoot: "src" },
  });
  return Object.fromEntries(chunks.map(({ fileName, code }) => [fileName, code]));
}

async function imageScript() {
  const output = { format: "cjs", codeSplitting: false, minify: true };
  const [{ code }] = await compile("src/images/child/main.ts", { platform: "node", output });
  return code;
}

export async function compile(input, options) {
  return (await build({ cwd: pathOf(""), input, write: false, ...options })).output;
}
