import fc from "fast-check";
import sharp from "sharp";
import { afterAll, describe, expect, test } from "vitest";
import { ImageProcesses } from "../../src/images/image-processes.js";
import { render } from "./children.js";
import { heic, quarters, quartersOf, sizeOf, tiledHeic, upright } from "./pictures.js";

const images = new ImageProcesses();
afterAll(() => images.close());

const variantOf = async (original, declared, options) =>
  render(images, Buffer.isBuffer(original) ? original : await original.toBuffer(), declared, options);
const lossless = (original, declared) => variantOf(original, { format: "png", ...declared });
const formats = ["webp", "jpeg", "png", "avif"];

describe("sizes", () => {
  test.each([
    [{ width: 100, height: 100 }, [100, 50]],
    [{ width: 100, height: undefined }, [100, 50]],
    [{ width: undefined, height: 100 }, [200, 100]],
    [{ width: 100, height: 100, fit: "cover" }, [100, 100]],
    [{ width: 100, height: undefined, fit: "cover" }, [100, 50]],
    [{ width: 800, height: 800 }, [400, 200]],
    [{ width: 800, height: 800, fit: "cover" }, [400, 200]],
    [{ width: 300, height: 300, fit: "cover" }, [300, 200]],
  ])("400 by 200 under %j is %j", async (declared, size) => {
    expect(await sizeOf(await variantOf(quarters(400, 200).png(), declared))).toEqual(size);
  });

  test.each([
    [1, 1, [1, 1]],
    [4000, 1, [256, 1]],
    [1, 4000, [1, 256]],
  ])("a picture of %i by %i keeps a pixel on each side", async (width, height, size) => {
    expect(await sizeOf(await variantOf(quarters(width, height).jpeg()))).toEqual(size);
  });

  test("a long screenshot fits WebP although its recipe has no height", async () => {
    expect(await sizeOf(await variantOf(quarters(10, 20_000).png(), { height: undefined }))).toEqual([8, 16_383]);
  });
});

describe("formats", () => {
  test.each(["jpeg", "png", "gif", "webp", "avif", "tiff"])("%s is read", async (format) => {
    expect(await quartersOf(await lossless(quarters(64, 32).toFormat(format)))).toEqual(upright);
  });

  test.each(formats)("%s is written", async (format) => {
    const variant = await variantOf(quarters(128, 64).png(), { format });
    expect((await sharp(variant).metadata()).mediaType).toBe(`image/${format}`);
    expect(await quartersOf(variant)).toEqual(upright);
  });

  test("a lower quality is smaller, and leaves a PNG whole", async () => {
    const noise = { type: "gaussian", mean: 128, sigma: 40 };
    const original = await sharp({ create: { width: 64, height: 64, channels: 3, noise } })
      .png()
      .toBuffer();
    expect((await variantOf(original, { quality: 10 })).length).toBeLessThan((await variantOf(original)).length);
    expect(
      await sharp(await lossless(original, { quality: 10 }))
        .raw()
        .toBuffer(),
    ).toEqual(await sharp(original).raw().toBuffer());
  });

  test.each(["gif", "webp"])("an animated %s gives its first frame", async (format) => {
    const frames = await Promise.all(
      [quarters(64, 32), quarters(64, 32).flip()].map((frame) => frame.png().toBuffer()),
    );
    const original = await sharp(frames, { join: { animated: true } })
      .toFormat(format)
      .toBuffer();
    expect((await sharp(original).metadata()).pages).toBe(2);
    const variant = await variantOf(original);
    expect((await sharp(variant).metadata()).pages).toBeUndefined();
    expect([await sizeOf(variant), await quartersOf(variant)]).toEqual([[64, 32], upright]);
  });

  test("a JPEG with a gain map, as phones now write, is read as a plain one", async () => {
    const original = await sharp(await quarters(128, 64).png().toBuffer())
      .withGainMap()
      .jpeg()
      .toBuffer();
    expect((await sharp(original).metadata()).gainMap).toBeDefined();
    expect(await sizeOf(await variantOf(original))).toEqual([128, 64]);
  });
});

describe("what a person sees", () => {
  const [r, g, b, y] = upright;
  test.each([
    [1, [r, g, b, y]],
    [2, [g, r, y, b]],
    [3, [y, b, g, r]],
    [4, [b, y, r, g]],
    [5, [r, b, g, y]],
    [6, [b, r, y, g]],
    [7, [y, g, b, r]],
    [8, [g, y, r, b]],
  ])("orientation %i is applied before the size", async (orientation, seen) => {
    const original = quarters(400, 200).withMetadata({ orientation }).jpeg();
    const variant = await lossless(original, { width: 100, height: undefined });
    expect([await sizeOf(variant), await quartersOf(variant)]).toEqual([[100, orientation > 4 ? 200 : 50], seen]);
  });

  test.each([
    ["Display P3", () => quarters(64, 32).withIccProfile("p3").png()],
    ["Display P3 in 16 bits", () => quarters(64, 32).toColourspace("rgb16").withIccProfile("p3").png()],
    ["16 bits with no profile", () => quarters(64, 32).toColourspace("rgb16").png()],
  ])("%s becomes sRGB", async (_, original) => {
    const variant = await lossless(original());
    expect(await sharp(variant).metadata()).toMatchObject({ space: "srgb", depth: "uchar", hasProfile: false });
    expect(await quartersOf(variant, 3)).toEqual(upright);
  });

  test("CMYK becomes sRGB", async () => {
    const variant = await variantOf(quarters(64, 32).withIccProfile("cmyk").jpeg(), { format: "jpeg" });
    expect(await sharp(variant).metadata()).toMatchObject({ space: "srgb", channels: 3, hasProfile: false });
    // Inks cannot show these colours exactly.
    expect(await quartersOf(variant, 70)).toEqual(upright);
  });

  test.each(formats)("transparency is kept in %s, or is white where it cannot be", async (format) => {
    const variant = await variantOf(quarters(128, 64, { transparent: true }).png(), { format });
    expect(await quartersOf(variant)).toEqual([r, g, b, format === "jpeg" ? "white" : "clear"]);
  });

  test.each(formats)("%s carries no metadata", async (format) => {
    const tagged = quarters(64, 32)
      .withIccProfile("p3")
      .withExif({ IFD0: { Make: "Sample phone" }, IFD3: { GPSLatitudeRef: "N", GPSLatitude: "12/1 34/1 56/1" } })
      .withXmp('<x:xmpmeta xmlns:x="adobe:ns:meta/">Sample phone</x:xmpmeta>');
    for (const original of [await tagged.jpeg().toBuffer(), await tagged.webp().toBuffer(), heic("photo")]) {
      expect(original.includes("Sample phone")).toBe(true);
      const variant = await variantOf(original, { format });
      const { exif, xmp, iptc, icc, comments, orientation } = await sharp(variant).metadata();
      expect({ exif, xmp, iptc, icc, comments, orientation }).toEqual({});
      expect(variant.includes("Sample phone")).toBe(false);
    }
  });
});

describe("HEIC", () => {
  test("a photo in Display P3 becomes sRGB, with no alpha channel", async () => {
    const variant = await lossless(heic("photo"), { width: 64 });
    expect(await sharp(variant).metadata()).toMatchObject({ width: 64, height: 32, hasAlpha: false });
    expect(await quartersOf(variant, 4)).toEqual(upright);
  });

  test("transparency is kept", async () => {
    expect(await quartersOf(await lossless(heic("transparent")))).toEqual(["red", "green", "blue", "clear"]);
  });

  test("it is turned as its header says", async () => {
    expect(await quartersOf(await lossless(tiledHeic(64, 64, { turns: 3 })))).toEqual([
      "blue",
      "red",
      "yellow",
      "green",
    ]);
  });

  test("it may have as many tiles as a 48-megapixel photo", async () => {
    expect(await sizeOf(await variantOf(tiledHeic(1008, 756, { turns: 3 })))).toEqual([192, 256]);
  });

  test("the primary picture is taken, not the first", async () => {
    expect(await sizeOf(await variantOf(tiledHeic(128, 64, { afterAnother: true })))).toEqual([128, 64]);
  });

  test.each(["mif1", "heix", "heim"])("the brand may be %s", async (brand) => {
    expect(await quartersOf(await lossless(tiledHeic(64, 64, { brand })))).toEqual(upright);
  });
});

describe("refusals", () => {
  test("SVG is not decoded, while the application's own sharp still reads it", async () => {
    const svg = Buffer.from('<svg xmlns="http://www.w3.org/2000/svg" width="8" height="8"/>');
    await expect(variantOf(svg)).rejects.toMatchObject({
      code: "NOT_AN_IMAGE",
      message: expect.stringContaining("unsupported image format"),
    });
    expect(await sizeOf(svg)).toEqual([8, 8]);
  });

  test.each([
    ["JPEG", () => quarters(128, 64).jpeg()],
    ["HEIC", () => tiledHeic(128, 64)],
  ])("a %s may have exactly the most pixels, and no more", async (_, original) => {
    expect(await sizeOf(await variantOf(original(), {}, { maxPixels: 8192 }))).toEqual([128, 64]);
    await expect(variantOf(original(), {}, { maxPixels: 8191 })).rejects.toMatchObject({
      code: "NOT_AN_IMAGE",
      message: 'Upload "a" has no variants, because it is 128 by 64, which is over 8,191 pixels (maxImagePixels).',
    });
  });

  test.each([
    ["JPEG", () => quarters(800, 600).jpeg().toBuffer()],
    ["PNG", () => quarters(800, 600).png().toBuffer()],
    ["HEIC", async () => heic("tile")],
  ])("a %s that is cut short is refused, not shown half grey", async (_, make) => {
    const whole = await make();
    await expect(variantOf(whole.subarray(0, whole.length * 0.9))).rejects.toMatchObject({
      code: "NOT_AN_IMAGE",
      message: expect.stringContaining("cannot be decoded: "),
    });
  });

  test("a JPEG with stray bytes between its segments is still shown", async () => {
    const jpeg = await quarters(64, 32).jpeg().toBuffer();
    const at = jpeg.indexOf(Buffer.from([0xff, 0xda]));
    const original = Buffer.concat([jpeg.subarray(0, at), Buffer.alloc(3), jpeg.subarray(at)]);
    await expect(sharp(original).toBuffer()).rejects.toThrow("extraneous bytes");
    expect(await quartersOf(await lossless(original))).toEqual(upright);
  });

  test("a damaged image gives a variant or NOT_AN_IMAGE, and the next one is unharmed", async () => {
    const made = ["jpeg", "png", "gif", "webp", "avif", "tiff"].map((to) => quarters(32, 32).toFormat(to).toBuffer());
    const samples = [...(await Promise.all(made)), heic("photo"), tiledHeic(128, 64)];
    const changes = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 });
    const property = fc.asyncProperty(fc.constantFrom(...samples), changes, async (sample, changed) => {
      const damaged = Buffer.from(sample);
      for (const [at, value] of changed) damaged[at % damaged.length] = value;
      const outcome = await variantOf(damaged, {}, { maxPixels: 100_000 }).catch((error) => error);
      if (Buffer.isBuffer(outcome)) expect(Math.max(...(await sizeOf(outcome)))).toBeLessThanOrEqual(256);
      else expect(outcome.code).toBe("NOT_AN_IMAGE");
    });
    await fc.assert(property, { seed: 15, numRuns: 100 });
    expect(await quartersOf(await lossless(heic("photo")))).toEqual(upright);
  });
});
