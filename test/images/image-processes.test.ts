import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { PassThrough, Readable } from "node:stream";
import { expect, onTestFinished, test, vi } from "vitest";
import { ImageProcesses } from "../../src/images/image-processes.js";
import { gate } from "../support/faults.js";
import { childrenOf, installed, isRunning, render, sharpFolder } from "./children.js";
import { heic, quarters, quartersOf, upright } from "./pictures.js";

const png = await quarters(64, 32).png().toBuffer();

function start(folder) {
  const images = new ImageProcesses(folder && (() => [join(folder, "server.js")]));
  onTestFinished(() => images.close());
  return images;
}

/** An original that does not arrive until the test says so. */
function held() {
  const hold = gate();
  return { ...hold, options: { open: () => hold.wait().then(() => Readable.from([png])) } };
}

const unavailable = (words) => ({ code: "UNAVAILABLE", message: expect.stringContaining(words) });
const expectWorking = async (images) => expect(await quartersOf(await render(images, png))).toEqual(upright);

test("a child starts only when none is idle, ends when it has been idle for long, and starts again", async () => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => vi.useRealTimers());
  const images = start();
  expect(childrenOf()).toEqual([]);
  await Promise.all([expectWorking(images), expectWorking(images)]);
  const children = childrenOf();
  expect(children).toHaveLength(2);

  vi.advanceTimersByTime(29_000);
  await expect(render(images, Buffer.from("no image"))).rejects.toMatchObject({ code: "NOT_AN_IMAGE" });
  vi.advanceTimersByTime(29_000);
  await expectWorking(images);
  expect(childrenOf()).toEqual([expect.toBeOneOf(children)]);

  vi.advanceTimersByTime(30_000);
  vi.useRealTimers();
  await expect.poll(childrenOf).toEqual([]);
  await expectWorking(images);
});

test("a killed child costs the image that it had, and no other", async () => {
  const images = start();
  await expectWorking(images);
  const [child] = childrenOf();
  const unending = new PassThrough();
  unending.write(png.subarray(0, 10));
  const doomed = render(images, png, {}, { open: async () => unending });
  const waiting = expectWorking(images);
  await expect.poll(() => unending.readableLength).toBe(0);
  process.kill(child, "SIGKILL");
  await expect(doomed).rejects.toMatchObject(unavailable("ended (SIGKILL)"));
  await waiting;
  expect(unending.destroyed).toBe(true);
});

test("a child that is stuck is killed at the time limit", async () => {
  const images = start();
  await expectWorking(images);
  const [child] = childrenOf();
  process.kill(child, "SIGSTOP");
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => vi.useRealTimers());
  const stuck = expect(render(images, png)).rejects.toMatchObject(unavailable("took over 30s"));
  await vi.advanceTimersByTimeAsync(30_000);
  vi.useRealTimers();
  await stuck;
  await expect.poll(() => isRunning(child)).toBe(false);
  await expectWorking(images);
});

test("a child is killed when its work is stopped", async () => {
  const images = start();
  await expectWorking(images);
  const [child] = childrenOf();
  process.kill(child, "SIGSTOP");
  const stop = new AbortController();
  const stopped = render(images, png, {}, { signal: stop.signal });
  stop.abort();
  await expect(stopped).rejects.toMatchObject(unavailable("was stopped"));
  await expect.poll(() => isRunning(child)).toBe(false);
});

test("a decoder that holds the thread is ended at the limit of memory, and blamed only for what it took itself", async () => {
  const hungry = `
    let held;
    exports.all = () => {
      if (held) for (;;) held.push(Buffer.alloc(1e7, 1)), Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
      held = [];
      throw new Error("This process is new.");
    };`;
  const folder = installed("heic-decode", hungry);
  symlinkSync(sharpFolder, join(folder, "node_modules", "sharp"));
  const images = start(folder);
  const attempt = () => render(images, heic("tile"), {}, { maxMemory: 160_000_000 });
  await expect(attempt()).rejects.toThrow("This process is new");
  const [first] = childrenOf();
  await expect(attempt()).rejects.toThrow("This process is new");
  expect(isRunning(first)).toBe(false);
});

test("an original that is too short, too long or broken off does not spill into the next", async () => {
  const images = start();
  const failing = async function* () {
    yield png.subarray(0, 10);
    throw new Error("Storage broke off.");
  };
  for (const [chunks, words] of [
    [[png.subarray(1)], "wrong size"],
    [[Buffer.concat([png, png])], "wrong size"],
    [failing(), "Storage broke off."],
  ]) {
    await expect(render(images, png, {}, { open: async () => Readable.from(chunks) })).rejects.toThrow(words);
  }
  await expectWorking(images);
});

test("closing ends the child, and refuses what it had and what comes later", async () => {
  const images = start();
  await expectWorking(images);
  const first = held();
  const begun = render(images, png, {}, first.options);
  await first.reached;
  await images.close();
  const outcomes = Promise.allSettled([begun, render(images, png)]);
  expect(childrenOf()).toEqual([]);
  first.open();
  expect(await outcomes).toMatchObject([{ reason: unavailable("closed") }, { reason: unavailable("closed") }]);
});

test("the child has none of the server's secrets or options", async () => {
  vi.stubEnv("CLAIMCHECK_API_KEY", "secret");
  vi.stubEnv("NODE_OPTIONS", "--require ./no-such-agent.js");
  onTestFinished(() => vi.unstubAllEnvs());
  const folder = installed("sharp", "throw new Error(JSON.stringify(process.env))");
  const { cause } = await render(start(folder), png).catch((error) => error);
  const names = Object.keys(JSON.parse(cause.message));
  expect(names.filter((name) => !/^(NODE_PATH|(DY)?LD_LIBRARY_PATH|TMPDIR|__CF_.*)$/.test(name))).toEqual([]);
});

test("a missing package is named, and only HEIC needs heic-decode", async () => {
  // The test runner may point this at the project's own modules.
  vi.stubEnv("NODE_PATH", undefined);
  onTestFinished(() => vi.unstubAllEnvs());
  const folder = installed("other", "");
  await expect(render(start(folder), png)).rejects.toMatchObject({
    code: "UNAVAILABLE",
    message: "Variants need the package sharp, which the server could not load: It is not installed.",
  });
  symlinkSync(sharpFolder, join(folder, "node_modules", "sharp"));
  const images = start(folder);
  await expectWorking(images);
  await expect(render(images, heic("photo"))).rejects.toMatchObject(unavailable("need the package heic-decode"));
});

test("where sharp cannot load, the caller hears why, and only the log gets the path", async () => {
  const folder = installed("sharp", 'throw new Error("No binary for this CPU in " + __dirname + "\\nMore advice")');
  const error = await render(start(folder), png).catch((error) => error);
  expect(error.message).toBe(
    "Variants need the package sharp, which the server could not load: No binary for this CPU in ….",
  );
  expect(error.cause.message).toContain(folder);
});

test("sharp is found beside our package when the application cannot see it, as under pnpm", async () => {
  const folder = installed("claimcheck", "");
  const ours = join(folder, "node_modules", "claimcheck");
  writeFileSync(join(ours, "package.json"), "{}");
  mkdirSync(join(ours, "node_modules"));
  symlinkSync(sharpFolder, join(ours, "node_modules", "sharp"));
  await expectWorking(start(folder));
});
