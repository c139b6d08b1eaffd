import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import Database from "better-sqlite3";
import { expect, test } from "vitest";
import { cliPath } from "../support/cli.js";
import { startService } from "../support/service.js";
import { projectWith, snippetsIn } from "../support/snippets.js";

const page = "guide/importing.md";

test("the guide moves an application whose files multer left in a folder", async () => {
  execFileSync(fileURLToPath(new URL("../support/install-packages", import.meta.url)), ["sqlite3"]);
  const cwd = projectWith("better-sqlite3");
  mkdirSync(join(cwd, "uploads"));
  const files = { "uploads/9b1d": "minutes", "uploads/03fe": "%PDF-1.7\n", "package.json": '{ "type": "module" }' };
  for (const [name, text] of Object.entries({ ...files, "keep-ids.js": snippetsIn(page, "js")[0] })) {
    writeFileSync(join(cwd, name), text);
  }
  const db = new Database(join(cwd, "app.db"));
  db.exec(`create table attachments (id, post_id, user_id, stored_name, original_name, created_at);
    insert into attachments values (1, 7, 42, '9b1d', 'Minutes, "final".txt', '2019-04-03 14:30:00'),
      (2, 7, null, '03fe', 'Übersicht.pdf', '2018-01-02 03:04:05')`);

  const npx = `npx() { shift; node "${cliPath}" "$@"; }`;
  const script = ["set -e", npx, ...snippetsIn(page, "sh")].join("\n");
  const env = { PATH: process.env.PATH, TZ: "America/New_York" };
  expect(String(execFileSync("bash", ["-c", script], { cwd, env, stdio: "pipe" }))).toMatch(/2 uploads.*0 problems/);

  const ids = db.prepare("select upload_id from attachments order by id").pluck().all();
  db.close();
  const server = await startService({ dataDir: join(cwd, "data") });
  const query = '{ uploads(filter: { record: "post:7" }) { nodes { id filename contentType owner createdAt } } }';
  expect((await server.graphql(query)).data.uploads.nodes.map(Object.values)).toEqual([
    [ids[0], 'Minutes, "final".txt', "text/plain", "42", "2019-04-03T14:30:00.000Z"],
    [ids[1], "Übersicht.pdf", "application/pdf", null, "2018-01-02T03:04:05.000Z"],
  ]);
});
