import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { createClaimcheck } from "../../src/index.js";
import { times } from "../conformance/subjects.js";
import { cliPath, startServer } from "../support/cli.js";
import { apiKey, scratch } from "../support/service.js";
import { snippetsOf } from "../support/snippets.js";
import { begin } from "../support/tus.js";
import { deleteUploads, idsOf, listed } from "../support/workload.js";
import { envOf, newDatabase, newPrefix } from "./place.js";

const page = readFileSync(new URL("../../docs/running/backups.md", import.meta.url), "utf8");
const runbook = page.slice(page.indexOf("## Restoring a catalog")).replace(/^ {3}/gm, "");
const [restoring, gathering, recovering] = snippetsOf(runbook).map(({ text }) => text);

test("after the runbook, a restored dump has every file that was ever claimed", async () => {
  const settings = { databaseUrl: await newDatabase(), s3: newPrefix() };
  const cwd = scratch();
  const env = { ...envOf(settings), CLAIMCHECK_KEEP_DELETED: "1d", CLAIMCHECK_JANITOR_SCHEDULE: "* * * * * *" };
  const shell = (script) =>
    promisify(execFile)("bash", ["-ec", `npx() { shift; node "${cliPath}" "$@"; }\n${script}`], {
      cwd,
      env: { ...env, PATH: `/usr/lib/postgresql/15/bin:${process.env.PATH}`, AWS_EC2_METADATA_DISABLED: "true" },
    });
  const startNodes = () => times(2, () => startServer(scratch(), { env }));
  let nodes = await startNodes();

  // The application's own table, and what each file that it ever claimed holds.
  const table = new Map();
  const contents = new Map();
  const upload = async (name) => {
    const { id } = await nodes[contents.size % 2].upload(name, { filename: name });
    contents.set(id, name);
    return id;
  };
  const claim = async (id, record, mode = "APPEND") => {
    const { replacedIds } = await nodes[0].claim({ ids: [id], record, slot: "files", mode });
    for (const replaced of replacedIds) table.delete(replaced);
    table.set(id, { id, record, slot: "files", filename: contents.get(id) });
    return id;
  };
  const remove = async (id) => table.delete((await deleteUploads(nodes[1], [id]))[0]);

  const early = await times(6, async (index) => claim(await upload(`early ${index}`), `post:${index}`));
  const pending = await times(4, (index) => upload(`pending ${index}`));
  const unfinished = await begin(nodes[0], 7);
  contents.set(unfinished.id, "resumed");
  const undone = table.get(early[0]);
  await remove(early[0]);
  await shell(`${/`(pg_dump .+?)`/.exec(runbook)[1]} "$CLAIMCHECK_DATABASE_URL" > catalog.dump`);

  await shell(`npx claimcheck restore ${early[0]}`);
  table.set(early[0], undone);
  await unfinished.patch(0, "resumed");
  for (const id of [...pending, unfinished.id]) await claim(id, "post:1");
  await claim(await upload("replacement"), "post:2", "REPLACE");
  const late = await times(4, async (index) => claim(await upload(`late ${index}`), `post:${index + 2}`));
  for (const id of [early[3], pending[0], late[0]]) await remove(id);
  await shell("npx claimcheck cleanup");

  await Promise.all(nodes.map(({ child, exited }) => child.kill() && exited));
  await shell(restoring);
  // A day passes for two of the pending uploads, as it would for all with an older dump.
  const expire = `update claimcheck.uploads set expires_at = 1 where id in ('${pending[0]}', '${pending[1]}')`;
  await shell(`psql "$CLAIMCHECK_DATABASE_URL" --command "${expire}"`);
  const { stdout, stderr } = await shell(gathering);
  expect(stderr).toContain("the catalog has gone back in time");
  expect(stdout).toMatch(/Removed 0 uploads.*Adopted 6 orphans.*lost\+found holds 8 uploads.*0 problems/s);
  nodes = await startNodes();
  const health = async () => (await nodes[0].json("/health")).body;
  expect(await health()).toMatchObject({ status: "degraded" });

  const claimcheck = await createClaimcheck({ ...settings, apiKey, keepDeleted: "1d" });
  onTestFinished(() => claimcheck.close());
  const { recover } = await import(`data:text/javascript,${encodeURIComponent(recovering)}`);
  for (const row of table.values()) expect(await recover(claimcheck, row)).toBe(true);
  await shell("npx claimcheck cleanup --older-than 0s");
  for (const [id, content] of contents) {
    expect(String((await nodes[1].download(id)).bytes)).toBe(content);
    expect(await claimcheck.uploads.get(id)).toMatchObject({ status: "CLAIMED", ...table.get(id) });
  }
  expect(idsOf(await listed(nodes[0], { record: "lost+found" })).sort()).toEqual([pending[0], late[0]].sort());

  await claimcheck.uploads.delete({ record: "lost+found" });
  await expect.poll(health).toMatchObject({ status: "ok" });
});
