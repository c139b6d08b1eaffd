import { existsSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startNode } from "../support/cli.js";
import { scratch } from "../support/service.js";
import { childrenOf, installed, isRunning, sharpFolder } from "./children.js";
import { heic } from "./pictures.js";

const built = (path) => JSON.stringify(new URL(`../../dist/${path}`, import.meta.url));

test("a program that has made a variant ends without closing, and its child with it", async () => {
  const dataDir = scratch();
  writeFileSync(join(dataDir, "photo.heic"), heic("photo"));
  const script = `
    import { readFileSync } from "node:fs";
    import { createClaimcheck } from ${built("index.js")};
    // Were the idle child to hold this process, it would now do so for ever.
    const { setTimeout } = globalThis;
    globalThis.setTimeout = (run, delay, ...rest) => setTimeout(run, delay === 30_000 ? 2 ** 30 : delay, ...rest);
    const claimcheck = await createClaimcheck({ dataDir: ".", minFreeDisk: 0, authenticate: () => ({ backend: true }) });
    const { id } = await claimcheck.uploads.stage(readFileSync("photo.heic"), { filename: "photo.heic" });
    const { status } = await claimcheck.fetch(new Request("http://localhost/uploads/" + id + "/content?variant=thumbnail"));
    console.log(status);
    process.stdin.resume();`;
  const { child, output, exited } = startNode(["--input-type=module", "-e", script], { cwd: dataDir });
  await expect.poll(() => output).toEqual({ stdout: "200\n", stderr: "" });
  const [image] = childrenOf(child.pid);
  expect(isRunning(image)).toBe(true);
  child.stdin.end();
  expect((await exited).code).toBe(0);
  await expect.poll(() => isRunning(image)).toBe(false);
});

test.each([
  ["waits", "return new Promise(() => setInterval(() => {}, 1000))"],
  ["holds the thread", "for (;;);"],
])("a killed program takes its child with it while a decoder %s", async (_, stuck) => {
  const folder = installed(
    "heic-decode",
    `exports.all = () => { require("node:fs").writeFileSync("stuck", ""); ${stuck} }`,
  );
  symlinkSync(sharpFolder, join(folder, "node_modules", "sharp"));
  writeFileSync(join(folder, "photo.heic"), heic("photo"));
  const script = `
    import { createReadStream, statSync } from "node:fs";
    import { ImageProcesses } from ${built("images/image-processes.js")};
    const original = { id: "a", size: statSync("photo.heic").size, open: () => createReadStream("photo.heic") };
    new ImageProcesses(() => [process.cwd() + "/server.js"]).render(original, { format: "png" }, {});
    process.stdin.resume();`;
  const { child } = startNode(["--input-type=module", "-e", script], { cwd: folder });
  await expect.poll(() => existsSync(join(folder, "stuck"))).toBe(true);
  const [image] = childrenOf(child.pid);
  onTestFinished(() => void (isRunning(image) && process.kill(image, "SIGKILL")));
  expect(isRunning(image)).toBe(true);
  child.kill("SIGKILL");
  await expect.poll(() => isRunning(image)).toBe(false);
});
