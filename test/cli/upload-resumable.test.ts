import { randomBytes } from "node:crypto";
import { readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { sha256 } from "../support/api.js";
import { cliPath, runCli, startNode } from "../support/cli.js";
import { faults, startProxy } from "../support/proxy.js";
import { scratch, startService } from "../support/service.js";

async function start(...planned) {
  const server = await startService();
  const proxy = await startProxy(server.url, ...planned);
  const [cwd, content] = [scratch(), randomBytes(9 * 1024 ** 2)];
  writeFileSync(join(cwd, "film.bin"), content);
  const options = { cwd, env: { XDG_STATE_HOME: cwd, CLAIMCHECK_URL: proxy.url } };
  const args = ["upload", "film.bin", "--resumable", "--json"];
  const folder = join(cwd, "claimcheck", "uploads");
  return {
    cwd,
    content,
    options,
    upload: (...more) => runCli([...args, ...more], options),
    /** Kills the command once the proxy holds its third request, which is the second piece. */
    async killMidway() {
      const { child, exited } = startNode([cliPath, ...args], options);
      await expect.poll(() => proxy.requests).toBe(3);
      child.kill("SIGKILL");
      await exited;
    },
    notes: () => readdirSync(folder).map((name) => statSync(join(folder, name)).mode & 0o777),
    count: (wanted) => server.logs.filter(({ method, path }) => method === wanted && path?.includes("/tus")).length,
  };
}

const hold = () => {};

test("run again after a kill, it sends only the rest", async () => {
  const { content, upload, killMidway, notes, count } = await start(undefined, undefined, hold);
  await killMidway();
  expect(notes()).toEqual([0o600]);
  expect((await upload()).json.uploads).toMatchObject([{ sha256: sha256(content), filename: "film.bin" }]);
  expect([count("POST"), count("PATCH"), notes()]).toEqual([1, 2, []]);
});

test("a file that has changed since starts again, though its size is the same", async () => {
  const { cwd, content, upload, killMidway } = await start(undefined, undefined, hold);
  await killMidway();
  writeFileSync(join(cwd, "film.bin"), content.reverse());
  expect((await upload()).json.uploads).toMatchObject([{ sha256: sha256(content) }]);
});

test("after a claim that failed, another run claims with nothing to send", async () => {
  const { upload, count } = await start(...Array(4), faults.answer(403, "Forbidden"));
  expect((await upload("--record", "r")).code).toBe(1);
  expect((await upload("--record", "r")).json.uploads).toMatchObject([{ status: "CLAIMED" }]);
  expect([count("POST"), count("PATCH")]).toEqual([1, 2]);
});

test("with nowhere to keep its note, it says so and uploads", async () => {
  const { cwd, options, upload } = await start();
  options.env.XDG_STATE_HOME = join(cwd, "film.bin");
  expect(await upload()).toMatchObject({ code: 0, stderr: expect.stringContaining("Set XDG_STATE_HOME") });
});
