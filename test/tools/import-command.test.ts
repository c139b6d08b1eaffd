import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { stateOf } from "../maintenance/backups.js";
import { sha256 } from "../support/api.js";
import { cliPath, runCli, startNode } from "../support/cli.js";
import { folderWith, runImport } from "../support/import.js";
import { pathOf, scratch, startService } from "../support/service.js";
import { deleteUploads, idsOf, listed } from "../support/workload.js";

const png = Buffer.from("89504e470d0a1a0a0000000d4948445200000003000000020802000000", "hex");

test("files arrive claimed, in order and with all that their rows say, and the sources stay as they are", async () => {
  const server = await startService();
  const manifest = folderWith(
    { "3f9a": png, "old/é.txt": "hello" },
    "Path;Record;Slot;File Name;Owner;Tenant;Created At;Metadata;Notes",
    '3f9a;post:1;photos;Me.png;7;acme;25.04.2019 14:30;{"alt":"Me"};x',
    ".\\old\\e\u0301.txt;post:1;photos;;;;;;",
  );
  const before = stateOf(join(manifest, ".."));
  const { code, rows, stderr } = await runImport(manifest, server);
  expect([code, stderr]).toEqual([
    0,
    'claimcheck: Ignoring the column "Notes".\nImported 2 files; 0 rows imported before; 0 bad rows.\n',
  ]);
  expect(rows[0]).toEqual({ line: 2, path: "3f9a", record: "post:1", slot: "photos", id: rows[0].id, known: false });
  const { json } = await runCli(["list", "--record", "post:1", "--json", "--data-dir", server.dataDir]);
  const claimed = { status: "CLAIMED", slot: "photos", expiresAt: null };
  const picture = { filename: "Me.png", contentType: "image/png", image: { width: 3, height: 2 }, sha256: sha256(png) };
  const told = { owner: "7", tenant: "acme", createdAt: "2019-04-25T14:30:00.000Z", metadata: { alt: "Me" } };
  expect(json.uploads).toMatchObject([
    { id: rows[0].id, ...claimed, ...picture, ...told },
    { id: rows[1].id, ...claimed, filename: "é.txt", size: 5, owner: null, tenant: null },
  ]);
  expect((await server.download(rows[0].id)).bytes).toEqual(png);
  expect(statSync(pathOf(server.dataDir, rows[0].id)).nlink).toBe(1);
  expect(stateOf(join(manifest, ".."))).toEqual(before);
});

test("bad rows are reported and the rest go on; a mended manifest adds only them, and nothing deleted", async () => {
  const server = await startService();
  const good = ['{"path":"a","record":1}', '{"path":"b","record":1}', '{"path":"./a","record":"1","slot":"default"}'];
  const bad = {
    '{"path":"c","record":1}': "no such file",
    '{"path":"folder","record":1}': "is a folder",
    '{"path":"pipe","record":1}': "not a plain file",
    '{"path":"large","record":1}': "larger than 5 bytes",
    '{"path":"a\\u0000","record":1}': "cannot be read",
    '{"path":"a"}': "record is missing",
    '{"path":"a","record":12345678901234567890}': "record must be text",
    '{"path":"a","record":"1.23457E+11"}': "reformatted as a number",
    '{"path":"a","record":2,"owner":"42.0"}': "reformatted as a number",
    [`{"path":"a","record":"${"r".repeat(256)}"}`]: "longer than 255",
    '{"path":"a","record":2,"createdAt":"03/04/2019"}': "is ambiguous",
    '{"path":"a","record":2,"metadata":[1]}': "metadata",
    '{"path":"a","record":2,"metadata":"{"}': "not valid JSON",
    '{"path":"a",': "not one whole JSON object",
  };
  const manifest = folderWith({ a: "a", b: "b", large: "larger" }, ...Object.keys(bad), ...good);
  mkdirSync(join(manifest, "../folder"));
  execFileSync("mkfifo", [join(manifest, "../pipe")]);
  const store = { ...server, env: { CLAIMCHECK_MAX_FILE_SIZE: "5" } };
  const errors = Object.values(bad).map((words, index) => ({ line: index + 1, error: expect.stringContaining(words) }));

  const dry = await runImport(manifest, store, "--dry-run");
  expect(dry).toMatchObject({ code: 1, rows: [...errors, { id: null }, { id: null }, { id: null }] });
  expect(server.disk().files).toEqual([]);
  const first = await runImport(manifest, store);
  const [a, b] = idsOf(await listed(server, { record: "1" }));
  expect(first).toMatchObject({ code: 1, rows: [...errors, { id: a }, { id: b }, { id: a, known: true }] });

  await deleteUploads(server, [b]);
  await server.service.janitor.runOnce();
  rmSync(join(manifest, "../a"));
  writeFileSync(join(manifest, "../c"), "c");
  writeFileSync(manifest, "record,path\n1,c\n1,b\n1,a\n");
  const again = await runCli(["import", manifest, "--data-dir", server.dataDir]);
  const [, c, ...others] = idsOf(await listed(server, { record: "1" }));
  expect(again).toMatchObject({ code: 0, stdout: `${c}\tc\n${b}\tb\n${a}\ta\n` });
  expect([others, server.disk().files]).toEqual([[], [a, c].sort()]);
});

test("neither a dry run nor a manifest that cannot be read makes a store", async () => {
  const dataDir = join(scratch(), "data");
  const manifest = folderWith({ a: "a" }, "path,record", "a,r");
  const [dry, missing] = await Promise.all([
    runImport(manifest, { dataDir }, "--dry-run"),
    runImport(`${manifest}x`, { dataDir }),
  ]);
  expect(dry).toMatchObject({ code: 0, stderr: expect.stringContaining("Would import 1 file") });
  expect(missing).toMatchObject({ code: 2, stderr: expect.stringContaining("does not exist") });
  expect(existsSync(dataDir)).toBe(false);
});

test("on a terminal it shows its progress, and a manifest's text cannot move the cursor", async () => {
  const manifest = folderWith({ "\x1b[2J": "a" }, "path,record,\x1b[2J", "\x1b[2J,r,", "\x1b[2Jx,r,");
  const asTerminal = "--import=data:text/javascript,process.stderr.isTTY=true;process.stderr.hasColors=()=>false";
  const { stdout, stderr } = await startNode([asTerminal, cliPath, "import", manifest, "--data-dir", scratch()]).exited;
  expect(stderr).toMatch(/line 3: .*no such file.*100% 3 of 3/s);
  expect(stdout).toMatch(/^[0-9a-f]{34}\t\\u001b\[2J\n$/);
  expect(stderr).not.toContain("\x1b[2J");
});
