import { expect, test } from "vitest";
import { runCli } from "../support/cli.js";
import { manualClock, scratch, startService } from "../support/service.js";
import { deleteUploads, idsOf, listed } from "../support/workload.js";

/** An hour ago `old` was deleted. Just now a bad deploy has deleted two `photos`, and replaced an `avatar`. */
async function afterBadDeploy() {
  const clock = manualClock();
  clock.advance(-3_600_000);
  const server = await startService({ keepDeleted: "1d", clock });
  const add = async (record, mode) => {
    const { id } = await server.upload("hello", { query: "?tenant=acme" });
    await server.claim({ ids: [id], record, mode });
    return id;
  };
  const [old, avatar, ...photos] = [await add("post:1"), await add("user:1"), await add("post:1"), await add("post:2")];
  clock.advance(1);
  await deleteUploads(server, [old]);
  clock.advance(3_600_000);
  await deleteUploads(server, photos);
  const newAvatar = await add("user:1", "REPLACE");
  const cli = (...args) => runCli([...args, "--data-dir", server.dataDir]);
  return { server, cli, old, avatar, photos, newAvatar };
}

test("restore --since undoes a bad deploy, but gives nobody two avatars", async () => {
  const { server, cli, avatar, photos, newAvatar } = await afterBadDeploy();
  const dry = await cli("restore", "--since", "30m", "--dry-run");
  expect(dry.stdout).toMatch(new RegExp(`${photos[0]} +would restore +post:1.*${avatar} +passed over +user:1`, "s"));
  expect(idsOf(await listed(server, {}))).toEqual([newAvatar]);
  const folder = scratch();
  await cli("backup", folder);
  expect(await runCli(["restore", "--since", "30m", "--dry-run", "--data-dir", folder])).toEqual(dry);

  const { code, json, stderr } = await cli("restore", "--since", "30m", "--json");
  expect([code, json]).toEqual([0, { dryRun: false, restoredIds: photos, passedOverIds: [avatar], notFoundIds: [] }]);
  expect(stderr).toContain(`"action":"restore","ids":["${photos[0]}"]`);
  expect(idsOf(await listed(server, {}))).toEqual([...photos, newAvatar]);
  expect(String((await server.download(photos[1])).bytes)).toBe("hello");
});

test("IDs, --record and --since each narrow a restore, and one of them is needed", async () => {
  const { cli, old, avatar, photos } = await afterBadDeploy();
  const restore = async (...args) => {
    const { code, json } = await cli("restore", "--json", ...args);
    return [code, json.restoredIds, json.notFoundIds];
  };
  expect([(await restore())[0], (await restore("--record", ""))[0]]).toEqual([2, 2]);
  expect(await restore(old, "--since", "30m")).toEqual([1, [], [old]]);
  expect(await restore(avatar, "--record", "post:1")).toEqual([1, [], [avatar]]);
  expect(await restore("--record", "post:1")).toEqual([0, [old, photos[0]], []]);
  expect(await restore(avatar, old, "nonsense")).toEqual([1, [avatar], ["nonsense"]]);
});

test("list, stats, verify and cleanup know of the trash and of tenants", async () => {
  const { server, cli, old, newAvatar } = await afterBadDeploy();
  await server.upload();
  expect((await cli("cleanup", "--older-than", "1h")).stdout).toBe(
    "Removed 0 uploads (0 B).\nKept 4 deleted uploads (20 B), which can still be restored.\n",
  );
  expect((await cli("list", "--deleted", "--record", "post:1")).stdout).toMatch(
    new RegExp(`${old} +deleted .* 60m ago`),
  );
  expect(idsOf((await cli("list", "--tenant", "acme", "--json")).json.uploads)).toEqual([newAvatar]);
  expect((await cli("stats", "--tenant", "acme", "--json")).json).toEqual({
    pending: { count: 0, bytes: 0 },
    claimed: { count: 1, bytes: 5 },
    deleted: { count: 4, bytes: 20 },
  });
  expect((await cli("stats")).stdout).toMatch(/deleted +4 +20 B/);
  expect((await cli("verify", "--json")).json).toMatchObject({ checked: 6, problems: [], goneBack: false });
});
