import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import pg from "pg";
import { onTestFinished } from "vitest";
import { createClaimcheck } from "../../src/index.js";
import { newStore } from "../support/store.js";
import { query } from "./servers/postgres.js";

export const guide = readFileSync("docs/guide/transactions.md", "utf8");

/** The guide's snippet of this name, as a file that can import the packages of `project`. */
export function recipe(name, project = ".") {
  const cache = resolve(project, "node_modules/.cache");
  mkdirSync(cache, { recursive: true });
  const folder = mkdtempSync(join(cache, "recipe-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const path = join(folder, `${name}.mjs`);
  writeFileSync(path, guide.split(`// ${name}.js\n`)[1].split("```")[0]);
  return path;
}

export async function open(settings) {
  const claimcheck = await createClaimcheck({ open: true, ttl: "1h", ...settings });
  onTestFinished(claimcheck.close);
  return claimcheck;
}

/** An application with a table of its own, and Claimcheck in the same database. */
export async function application(settings) {
  const { still, advance } = await newStore();
  const url = still.databaseUrl;
  const claimcheck = await open({ ...still, s3: undefined, ...settings });
  await query(url, "create table users (id text primary key, avatar_id text); insert into users values ('ann', null)");
  const pool = new pg.Pool({ connectionString: url }).on("error", () => {});
  onTestFinished(() => pool.end());
  const { uploads } = claimcheck;
  return {
    ...{ url, dataDir: still.dataDir, claimcheck, uploads, pool, advance },
    stage: async (meta) => (await uploads.stage(Buffer.from("x"), { filename: "a.txt", ...meta })).id,
    held: async (record) => (await uploads.list({ record })).uploads.map(({ id }) => id),
    avatar: async () => (await query(url, "select avatar_id from users"))[0].avatar_id,
    async begin(how = "begin", at = url) {
      const client = new pg.Client(at).on("error", () => {});
      await client.connect();
      onTestFinished(() => client.end());
      await client.query(how);
      return client;
    },
  };
}

/** What release 1.1.0 told its users to grant. It must stay enough. */
export const releasedGrants = `grant usage on schema claimcheck to application;
grant select, update on claimcheck.uploads to application;
grant select, insert, update on claimcheck.totals to application;
grant usage on sequence claimcheck.claim_order to application;
`;

/** The database's URL for a new role, which has been given `grants`. */
export async function asRoleWith(url, grants) {
  const role = new URL(url).pathname.slice(1);
  await query(url, `create role ${role} login password 'limited'; ${grants.replaceAll("application", role)}`);
  return Object.assign(new URL(url), { username: role, password: "limited" }).href;
}
