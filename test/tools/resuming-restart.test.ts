import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { api } from "../support/api.js";
import { cliPath, printedUrl } from "../support/cli.js";
import { pathOf, scratch, startService } from "../support/service.js";
import { begin, expectWhole, heldBytes } from "../support/tus.js";

const MiB = 1024 ** 2;

/** A server with process IDs of its own, as in a container. */
async function startContained(dataDir) {
  const contain = ["--user", "--map-root-user", "--pid", "--fork", "--kill-child"];
  const child = spawn("unshare", [
    ...contain,
    process.execPath,
    cliPath,
    "serve",
    "--port",
    "0",
    "--data-dir",
    dataDir,
  ]);
  const exited = once(child, "close").then(() => ({ stderr: "" }));
  const kill = () => child.kill("SIGKILL") && exited;
  onTestFinished(kill);
  return { ...api(await printedUrl({ child, exited })), kill };
}

test("after a SIGKILL and a restart in a new PID namespace, an upload carries on in the same file", async () => {
  const file = randomBytes(8 * MiB);
  const dataDir = scratch();
  const doomed = await startContained(dataDir);
  const upload = await begin(doomed, file.length, { body: file.subarray(0, MiB) });
  const folder = join(dataDir, "storage", "partial", upload.id);
  const partial = join(folder, readdirSync(folder)[0]);
  const { ino } = statSync(partial);
  await (await upload.open(MiB, 7 * MiB)).send(file.subarray(MiB, 7 * MiB));
  await expect.poll(() => statSync(partial).size).toBeGreaterThan(4 * MiB);
  await doomed.kill();

  const next = await startContained(dataDir);
  const { offset } = await upload.at(next).head();
  expect((await upload.at(next).patch(offset, file.subarray(offset))).status).toBe(204);
  expect(statSync(pathOf(dataDir, upload.id)).ino).toBe(ino);
  await expectWhole(next, upload.id, file);
});

test("the copy that a writer of release 1.1.0 forces stays out of the reserve", async () => {
  const file = randomBytes(9000);
  const server = await startService({ minFreeDisk: 1000 });
  const upload = await begin(server, file.length, { body: file.subarray(0, 8000) });
  const folder = join(server.dataDir, "storage", "partial", upload.id);
  const [name] = readdirSync(folder);
  writeFileSync(join(folder, `${name}.another-container.7.mark`), "");
  const free = vi.spyOn(server.service.storage, "freeBytes").mockResolvedValue(8999);
  expect((await upload.patch(8000, file.subarray(8000))).body).toMatchObject({ code: "STORAGE_FULL" });
  expect(await heldBytes(server, upload.id)).toBe(8000);

  free.mockResolvedValue(9000);
  expect((await upload.patch(8000, file.subarray(8000))).status).toBe(204);
  await expectWhole(server, upload.id, file);
});
