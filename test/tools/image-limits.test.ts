import { readFileSync } from "node:fs";
import sharp from "sharp";
import { afterEach, expect, test, vi } from "vitest";
import { ImageProcesses } from "../../src/images/image-processes.js";
import { childrenOf } from "../images/children.js";
import { claimingSize, endlessJpeg, heic, quarters, sizeOf } from "../images/pictures.js";
import { formOf } from "../support/api.js";
import { startNode } from "../support/cli.js";
import { scratch, startService } from "../support/service.js";

const photo = await quarters(64, 32).jpeg().toBuffer();
const idle = { running: 0, waiting: 0, background: 0 };

afterEach(() => vi.restoreAllMocks());

async function start(settings) {
  const app = await startService({ imageProcesses: 3, ...settings });
  return {
    ...app,
    load: () => app.service.variants.load(),
    image: async (bytes, query) => (await app.upload(bytes, { filename: "picture", query })).id,
    async variant(id, { name = "thumbnail", signal } = {}) {
      const response = await app.request(`/uploads/${id}/content?variant=${name}`, { signal });
      const bytes = Buffer.from(await response.arrayBuffer());
      return { status: response.status, ...(response.ok ? { bytes } : JSON.parse(bytes)) };
    },
  };
}

test.each([
  ["an owner", "?owner=slow", "?owner=other"],
  ["a policy's uploads with no owner", "?policy=slow", ""],
])("the endless pictures of %s hold up nobody else, and end when their caller hangs up", async (_, slow, other) => {
  const app = await start({ policies: { slow: {} } });
  const caller = new AbortController();
  const ids = await Promise.all([1, 2, 3].map(() => app.image(endlessJpeg(), slow)));
  const asked = Promise.allSettled(ids.map((id) => app.variant(id, { signal: caller.signal })));
  await expect.poll(app.load).toEqual({ ...idle, running: 2, waiting: 1 });

  expect(await app.variant(await app.image(photo, other))).toMatchObject({ status: 200 });
  expect(app.load()).toEqual({ ...idle, running: 2, waiting: 1 });

  caller.abort();
  await asked;
  await expect.poll(app.load).toEqual(idle);
  await expect.poll(childrenOf).toHaveLength(1);
  expect(app.logs.filter(({ level }) => level === "error" || level === "warn")).toEqual([]);
});

test("an endless eager variant gives way to a request, even with one process", async () => {
  const app = await start({ imageProcesses: 1, variants: { card: { width: 100, eager: true } } });
  await app.image(endlessJpeg(), "?owner=slow");
  await expect.poll(childrenOf).toHaveLength(1);
  expect(await app.variant(await app.image(photo, "?owner=other"))).toMatchObject({ status: 200 });
  expect(app.load().running + app.load().background).toBeGreaterThan(0);
});

test("a picture that ran out of time is refused at once for ten minutes", async () => {
  const { setTimeout } = globalThis;
  const timers = vi.spyOn(globalThis, "setTimeout");
  timers.mockImplementation((run, delay, ...rest) => setTimeout(run, delay === 30_000 ? 200 : delay, ...rest));
  const app = await start({ variants: { large: { width: 1000 }, tiny: { width: 16 } } });
  const id = await app.image(endlessJpeg());
  const decodes = vi.spyOn(ImageProcesses.prototype, "render");
  const tooSlow = { status: 503, error: expect.stringContaining("took over 30s") };

  for (const name of ["thumbnail", "thumbnail", "large"])
    expect(await app.variant(id, { name })).toMatchObject(tooSlow);
  expect(decodes).toHaveBeenCalledTimes(1);
  expect(await app.variant(id, { name: "tiny" })).toMatchObject(tooSlow);
  expect(decodes).toHaveBeenCalledTimes(2);

  const now = performance.now.bind(performance);
  vi.spyOn(performance, "now").mockImplementation(() => now() + 600_001);
  await expect.poll(async () => (await app.variant(id)).status && decodes.mock.calls.length).toBe(3);
});

test("a picture with an absurd side is stored, and its variant is refused without a process", async () => {
  const app = await start();
  const png = await quarters(8, 8).png().toBuffer();
  for (const size of [
    [1_000_000, 70],
    [10, 7_000_000],
  ]) {
    expect(await app.variant(await app.image(claimingSize(png, ...size)))).toMatchObject({
      status: 415,
      code: "NOT_AN_IMAGE",
      error: expect.stringContaining(`is ${size.join(" by ")}, which is over 100,000 pixels on a side`),
    });
  }
  expect(childrenOf()).toEqual([]);
});

const plain = (width, height) => sharp({ create: { width, height, channels: 3, background: "teal" } });

test("a process that passes maxImageMemory is ended, the picture is remembered, and the next is made", async () => {
  const app = await start({ maxImageMemory: "160MB" });
  // An interlaced PNG has to be held whole.
  const id = await app.image(
    await plain(6000, 6000).ensureAlpha().png({ progressive: true, compressionLevel: 1 }).toBuffer(),
  );
  const refusal = { status: 415, code: "NOT_AN_IMAGE", error: expect.stringContaining("(maxImageMemory)") };
  expect(await app.variant(id)).toMatchObject(refusal);
  const decodes = vi.spyOn(ImageProcesses.prototype, "render");
  expect(await app.variant(id)).toMatchObject(refusal);
  expect([childrenOf(), decodes.mock.calls]).toEqual([[], []]);
  expect(await app.variant(await app.image(photo))).toMatchObject({ status: 200 });
});

test("the widest panorama that a JPEG can hold has a thumbnail by default", async () => {
  const app = await start();
  const { bytes } = await app.variant(
    await app.image(await plain(65_500, 1024).jpeg({ progressive: true }).toBuffer()),
  );
  expect(await sizeOf(bytes)).toEqual([256, 4]);
});

test.each(["await claimcheck.close();", ""])(
  "a program that ends with %j does not wait for its backlog",
  async (end) => {
    const script = `
    import { buffer } from "node:stream/consumers";
    import { createClaimcheck } from ${JSON.stringify(new URL("../../dist/index.js", import.meta.url))};
    // Were the work to hold this process, it would now do so for as long as the pictures take.
    const { setTimeout } = globalThis;
    globalThis.setTimeout = (run, delay, ...rest) => setTimeout(run, delay === 30_000 ? 2 ** 30 : delay, ...rest);
    const variants = { thumbnail: { width: 256, eager: true } };
    const claimcheck = await createClaimcheck({ dataDir: ".", minFreeDisk: 0, open: true, variants });
    const picture = await buffer(process.stdin);
    for (let n = 0; n < 6; n++) await claimcheck.uploads.stage(picture, { filename: "slow.jpg" });
    ${end}`;
    const { child, exited } = startNode(["--input-type=module", "-e", script], { cwd: scratch() });
    child.stdin.end(endlessJpeg());
    expect(await exited).toMatchObject({ code: 0 });
  },
);

test("the largest backlog fits a small heap, whatever its uploads' names and metadata", async () => {
  const built = (path) => JSON.stringify(new URL(`../../dist/${path}`, import.meta.url));
  const script = `
    import { parseSettings } from ${built("config/settings.js")};
    import { Variants } from ${built("uploads/variants/variants.js")};
    const stuck = { catalog: { get: () => new Promise(() => {}) } };
    const variants = new Variants(stuck, {}, parseSettings({ variants: { card: { width: 9, eager: true } } }));
    for (let n = 0; n < 60_000; n++) {
      const filename = Buffer.alloc(4000, n + " ").toString();
      variants.makeEager([{ id: String(n).padStart(34), owner: String(n % 300).padEnd(255), contentType: "image/png", filename }]);
    }
    console.log(variants.load().background);`;
  const { code, stdout } = await startNode(["--max-old-space-size=64", "--input-type=module", "-e", script]).exited;
  expect(code).toBe(0);
  expect(Number(stdout)).toBeGreaterThan(19_000);
  expect(Number(stdout)).toBeLessThanOrEqual(20_000);
});

test("the field that the docs give takes only pictures that have a thumbnail", async () => {
  const page = readFileSync(new URL("../../docs/reference/images.md", import.meta.url), "utf8");
  const file = JSON.parse(/^{ "kind": "file".*/m.exec(page)[0]);
  const app = await start({ policies: { default: { fields: { file } } } });
  const made = ["jpeg", "png", "gif", "webp", "avif", "tiff"].map((to) => quarters(8, 8).toFormat(to).toBuffer());
  for (const bytes of [...(await Promise.all(made)), heic("photo")]) {
    expect(await app.variant(await app.image(bytes))).toMatchObject({ status: 200 });
  }
  const heads = { bmp: "BM", jxl: "\xff\x0a", psd: "8BPS\0\x01", cr2: "II*\0\x10\0\0\0CR\x02", raf: "FUJIFILMCCD-RAW" };
  for (const [extension, head] of Object.entries(heads)) {
    const bytes = Buffer.concat([Buffer.from(head, "latin1"), Buffer.alloc(200)]);
    const { body } = await app.post(formOf(["file", bytes, `picture.${extension}`]));
    expect(body.code, extension).toBeOneOf(["IMAGE_OUT_OF_BOUNDS", "TYPE_NOT_ALLOWED"]);
  }
});
