import { mkdirSync, readdirSync, rmSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { runCli } from "../support/cli.js";
import { fileHead, openRequest } from "../support/raw.js";
import { manualClock, pathOf, scratch, startService } from "../support/service.js";

const hour = 3_600_000;

/** A running server with a claimed and an expired upload from 30 hours ago, and pending ones aged 3 hours and 0. */
async function liveStore() {
  const clock = manualClock();
  const server = await startService({ clock });
  clock.advance(-30 * hour);
  const [claimed, expired] = [await server.upload("1", { filename: "履歴書.txt" }), await server.upload("22")];
  await server.claim({ ids: [claimed.id], record: "user:\x1b[2J\x9b\u202e1", slot: "cv" });
  clock.advance(27 * hour);
  const old = await server.upload("333", { query: "?owner=o" });
  clock.advance(3 * hour);
  const fresh = await server.upload("4444");
  return { server, claimed, expired, old, fresh, cli: (...args) => runCli([...args, "--data-dir", server.dataDir]) };
}

describe("cleanup", () => {
  test("removes the expired, and with --older-than the old, but never the claimed", async () => {
    const { server, cli, claimed, fresh } = await liveStore();
    expect((await cli("cleanup", "--dry-run", "--older-than", "2h", "--json")).json).toEqual({
      dryRun: true,
      removed: 2,
      bytes: 5,
      failed: 0,
    });
    expect(await cli("cleanup")).toMatchObject({ code: 0, stdout: "Removed 1 upload (2 B).\n" });
    expect((await cli("cleanup", "--older-than", "2h", "--json")).json).toEqual({
      dryRun: false,
      removed: 1,
      bytes: 3,
      failed: 0,
    });
    expect(server.disk().files).toEqual([claimed.id, fresh.id].sort());
  });

  test("exits 1 when a file will not go", async () => {
    const { server, cli, expired } = await liveStore();
    rmSync(pathOf(server.dataDir, expired.id));
    mkdirSync(pathOf(server.dataDir, expired.id));
    expect(await cli("cleanup", "--json")).toMatchObject({
      code: 1,
      json: { failed: 1 },
      stderr: expect.stringContaining(expired.id),
    });
  });

  test("leaves a file that another process is still receiving, however long ago it began", async () => {
    const { server, cli } = await liveStore();
    const request = await openRequest(server.url);
    await request.send(`${fileHead()}slow`);
    await expect.poll(() => server.disk().incoming).toHaveLength(1);
    const path = join(server.dataDir, "storage", "incoming", server.disk().incoming[0]);
    utimesSync(path, 0, 0);
    await expect.poll(() => statSync(path).mtimeMs).toBeGreaterThan(0);
    await cli("cleanup", "--older-than", "0s");
    expect((await request.finish()).status).toBe(201);
  });
});

test("list shows a table that is safe on a terminal, and pages as JSON", async () => {
  const { cli, claimed, old, fresh } = await liveStore();
  const lines = (await cli("list")).stdout.trimEnd().split("\n");
  expect(lines.map((line) => line.split(/ {2,}/)).slice(0, 3)).toEqual([
    ["ID", "STATUS", "SIZE", "AGE", "EXPIRES IN", "RECORD", "SLOT", "NAME"],
    [claimed.id, "claimed", "1 B", "30h", "-", "user:\\u001b[2J\\u009b\\u202e1", "cv", "履歴書.txt"],
    [old.id, "pending", "3 B", "3h", "21h", "-", "-", "hello.txt"],
  ]);
  const first = await cli("list", "--limit", "2", "--json");
  expect(first.json.uploads[0].record).toBe("user:\x1b[2J\x9b\u202e1");
  expect(first.stdout).not.toMatch(/[\x9b\u202e]/);
  const ids = async (...args) => (await cli("list", "--json", ...args)).json.uploads.map(({ id }) => id);
  expect(await ids("--after", first.json.endCursor)).toEqual([fresh.id]);
  expect(await ids("--status", "pending", "--owner", "o")).toEqual([old.id]);
});

test("stats shows the totals and the janitor's runs", async () => {
  const { cli } = await liveStore();
  expect((await cli("stats", "--json")).json).toMatchObject({
    pending: { count: 2, bytes: 7 },
    expired: { count: 1 },
    lastJanitorRun: null,
  });
  await cli("cleanup");
  expect((await cli("stats")).stdout).toMatch(
    /pending +2 +7 B\nclaimed +1 +1 B\nincomplete +0 +0 B\ndeleted +0 +0 B\nexpired +0[\s\S]*JANITOR RUN.*\n\S+Z +\S+ +1 +2 B +0/,
  );
});

test.each(["cleanup", "list", "stats", "verify"])(
  "%s says when a folder holds no store, and creates none",
  async (command) => {
    const folder = scratch();
    const result = await runCli([command, "--json", "--data-dir", folder]);
    expect(result).toMatchObject({
      code: 1,
      stderr: `claimcheck: There is no Claimcheck store in ${folder}. Check the path, and that its disk is mounted.\n`,
      json: { code: "UNAVAILABLE" },
    });
    expect(readdirSync(folder)).toEqual([]);
  },
);

test.each([
  [[]],
  [["sweep"]],
  [["cleanup", "--older-than", "5"]],
  [["list", "--status", "gone"]],
  [["stats", "extra"]],
])("%j is wrong usage", async (args) => {
  expect(await runCli(args)).toMatchObject({ code: 2, stdout: "", stderr: expect.stringMatching(/--help/) });
});
