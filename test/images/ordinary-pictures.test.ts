import { deflateSync } from "node:zlib";
import fc from "fast-check";
import sharp from "sharp";
import { afterAll, describe, expect, test } from "vitest";
import { asStill, colourCodesOf } from "../../src/images/child/containers.js";
import { mendEnd } from "../../src/images/child/jpeg.js";
import { ImageProcesses } from "../../src/images/image-processes.js";
import { render } from "./children.js";
import {
  animatedAvif,
  claimingSize,
  declaring,
  film,
  heic,
  quarters,
  quartersOf,
  sizeOf,
  tiledHeic,
  upright,
  withChunk,
} from "./pictures.js";

const images = new ImageProcesses();
afterAll(() => images.close());

const lossless = (original, declared) => render(images, original, { format: "png", ...declared });
const refused = (words) => ({ code: "NOT_AN_IMAGE", message: expect.stringContaining(words) });
const avifOf = (image, options) => image.avif({ quality: 95, effort: 0, ...options }).toBuffer();
const frames = await Promise.all([quarters(64, 64), quarters(64, 64).flip()].map((frame) => avifOf(frame)));

describe("an animation gives its first frame", () => {
  const turned = ["green", "clear", "red", "blue"];

  /** The file, with its first box of this name made into padding. */
  const without = (file, name) => file.fill("free", file.indexOf(name), file.indexOf(name) + 4);

  test("with its transparency, and turned as its still is", async () => {
    const filmUnturned = animatedAvif();
    filmUnturned.write("free", filmUnturned.lastIndexOf("irot"));
    for (const file of [animatedAvif(), filmUnturned]) {
      const variant = await lossless(file);
      expect([await sizeOf(variant), await quartersOf(variant)]).toEqual([[32, 64], turned]);
    }
  });

  test("when its still is damaged, or it has none", async () => {
    expect(await quartersOf(await lossless(without(animatedAvif(), "iloc")))).toEqual(turned);
    expect(await quartersOf(await lossless(without(animatedAvif(), "meta")))).toEqual(turned);
  });

  test("or its still, when the film is damaged", async () => {
    const file = animatedAvif();
    file.writeUInt32BE(1, file.indexOf("stco") + 12);
    const [top, , bottom] = await quartersOf(await lossless(file));
    expect([top, bottom]).toEqual(["green", "red"]);
  });

  test.each([
    ["an AVIF", () => film(frames)],
    ["an AVIF with offsets of 64 bits", () => film(frames, { wide: true })],
    ["a HEIC", () => film([heic("tile")])],
  ])("in %s that is only a film, with sound", async (_, make) => {
    expect(await quartersOf(await lossless(make()))).toEqual(upright);
  });

  test("unless that is cut short", async () => {
    const file = animatedAvif();
    await expect(lossless(file.subarray(0, file.indexOf("mdat") + 20))).rejects.toMatchObject(
      refused("cannot be decoded"),
    );
  });
});

test.each(["mif1", "miaf"])("an AVIF's first brand may be %s", async (brand) => {
  const file = Buffer.from(frames[0]).fill(brand, 8, 12);
  expect(await quartersOf(await lossless(file))).toEqual(upright);
});

const noisy = () =>
  sharp({ create: { width: 200, height: 120, channels: 3, noise: { type: "gaussian", mean: 128, sigma: 30 } } });

describe.each([
  ["a baseline JPEG", () => noisy().jpeg()],
  ["a progressive JPEG", () => noisy().jpeg({ progressive: true })],
  ["a JPEG with mozjpeg's scans", () => noisy().jpeg({ mozjpeg: true })],
  ["a grey progressive JPEG", () => noisy().toColourspace("b-w").jpeg({ progressive: true })],
  ["a progressive JPEG in CMYK", () => noisy().toColourspace("cmyk").jpeg({ progressive: true })],
])("%s", (_, make) => {
  test("gives the same variant without its end marker, and none when more is missing", async () => {
    const whole = await make().toBuffer();
    const variant = await lossless(whole);
    for (const end of [-1, -2]) expect(variant.equals(await lossless(whole.subarray(0, end)))).toBe(true);
    const lastScan = whole.lastIndexOf(Buffer.from([0xff, 0xda]));
    for (const end of [-40, whole.length / 2, lastScan]) {
      await expect(lossless(whole.subarray(0, end))).rejects.toMatchObject(refused("cannot be decoded"));
    }
  });
});

test.each([
  ["png", -12],
  ["gif", -1],
])("a %s may lack its end marker too", async (format, end) => {
  const whole = await quarters(64, 32).toFormat(format).toBuffer();
  expect(await quartersOf(await lossless(whole.subarray(0, end)))).toEqual(upright);
});

describe("colours that are declared by number", () => {
  const flat = ([r, g, b], alpha) =>
    sharp({ create: { width: 64, height: 64, channels: alpha ? 4 : 3, background: { r, g, b, alpha } } });
  const pixelOf = async (variant) => {
    const { data, info } = await sharp(variant).raw().toBuffer({ resolveWithObject: true });
    return [...data.subarray(0, info.channels)];
  };
  const distance = (a, b) => Math.max(...b.map((value, index) => Math.abs(value - a[index])));
  const [red, grey] = [[202, 53, 44], (level) => [level, level, level]];

  // The last column is what Chromium 156 shows of such an AVIF on an sRGB screen.
  test.each([
    ["sRGB", [1, 13], red, red],
    ["nothing", [2, 2], red, red],
    ["BT.709", [1, 1], red, red],
    ["Display P3", [12, 13], red, [220, 29, 29]],
    ["DCI-P3", [11, 13], red, [215, 30, 30]],
    ["BT.2020", [9, 14], [140, 90, 70], [164, 81, 65]],
    ["BT.601 for PAL", [5, 6], red, [206, 53, 43]],
    ["BT.601 for NTSC", [6, 6], red, [197, 60, 42]],
    ["a gamma of 2.8", [1, 5], red, [191, 29, 20]],
    ["linear light", [1, 8], red, [230, 126, 114]],
  ])("%s looks as in Chromium", async (_, cicp, stored, shown) => {
    const variant = await lossless(declaring(await avifOf(flat(stored)), cicp));
    expect(distance(await pixelOf(variant), shown)).toBeLessThanOrEqual(3);
  });

  test.each([
    ["PQ's black", 16, grey(0), grey(0)],
    ["PQ's shadow", 16, grey(64), grey(30)],
    ["PQ's highlight", 16, grey(176), grey(237)],
    ["PQ's brightest", 16, grey(255), grey(255)],
    ["a green in PQ", 16, [80, 130, 90], [0, 144, 46]],
    ["HLG's middle", 18, grey(128), grey(100)],
    ["HLG's brightest", 18, grey(255), grey(255)],
    ["a yellow in HLG", 18, [170, 150, 100], [160, 120, 74]],
  ])("%s looks about as in Chromium", async (_, transfer, stored, shown) => {
    const variant = await lossless(declaring(await avifOf(flat(stored)), [9, transfer]));
    expect(distance(await pixelOf(variant), shown)).toBeLessThanOrEqual(20);
  });

  test.each([
    ["PQ", 16, 148],
    ["HLG", 18, 191],
  ])("paper white in %s is light, and leaves room for highlights", async (_, transfer, level) => {
    const avif = await avifOf(flat(grey(level)).toColourspace("rgb16"), { bitdepth: 10 });
    expect(distance(await pixelOf(await lossless(declaring(avif, [9, transfer]))), grey(205))).toBeLessThanOrEqual(3);
  });

  test("transparency is kept", async () => {
    const variant = await lossless(declaring(await avifOf(flat(red, 0.5)), [12, 13]));
    expect(distance(await pixelOf(variant), [220, 29, 29, 128])).toBeLessThanOrEqual(3);
  });

  test.each([
    ["a HEIC", () => tiledHeic(64, 64, { cicp: [12, 13] })],
    ["a HEIC's tiles", () => tiledHeic(64, 64, { cicp: [12, 13], onTiles: true })],
    ["a film", () => film(frames, { cicp: [12, 13] })],
    ["a PNG", async () => withChunk(await quarters(64, 64).png().toBuffer(), "cICP", [12, 13, 0, 1])],
  ])("Display P3 in %s gives what its ICC profile gives", async (_, make) => {
    const { icc } = await sharp(await flat(red).withIccProfile("p3").png().toBuffer()).metadata();
    const tagged = withChunk(await quarters(64, 64).png().toBuffer(), "iCCP", [112, 0, 0, ...deflateSync(icc)]);
    const expected = await pixelOf(await lossless(tagged));
    expect(distance(expected, [200, 40, 40])).toBeGreaterThan(15);
    expect(distance(await pixelOf(await lossless(await make())), expected)).toBeLessThanOrEqual(8);
  });

  test("a picture that has a profile as well is converted once", async () => {
    const png = withChunk(await quarters(64, 64).withIccProfile("p3").png().toBuffer(), "cICP", [12, 13, 0, 1]);
    expect(await quartersOf(await lossless(png), 3)).toEqual(upright);
  });
});

test("a side may have 100,000 pixels, and the decoder refuses more from the header", async () => {
  const strip = await quarters(100_000, 2).png().toBuffer();
  expect(await sizeOf(await lossless(strip))).toEqual([256, 1]);
  for (const size of [
    [100_001, 2],
    [2, 100_001],
  ]) {
    await expect(lossless(claimingSize(strip, ...size))).rejects.toMatchObject(
      refused("over 100,000 pixels on a side"),
    );
  }
});

test("no damage makes the readers of boxes, chunks and scans throw, or make a file much larger", async () => {
  const png = withChunk(await quarters(8, 8).png().toBuffer(), "cICP", [12, 13, 0, 1]);
  const jpeg = await quarters(16, 16).jpeg({ progressive: true }).toBuffer();
  const samples = [animatedAvif(), film(frames, { cicp: [9, 16] }), tiledHeic(64, 64, { cicp: [9, 16] }), png, jpeg];
  const changes = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 8 });
  const property = fc.property(fc.constantFrom(...samples), changes, fc.option(fc.nat()), (sample, changed, cut) => {
    const damaged = Buffer.from(sample.subarray(0, cut === null ? undefined : 12 + (cut % sample.length)));
    for (const [at, value] of changed) damaged[at % damaged.length] = value;
    const { still } = asStill(damaged);
    expect(still.length).toBeLessThan(3 * sample.length);
    for (const code of Object.values(colourCodesOf(still) ?? {})) expect(code).toBeLessThan(65_536);
    expect(mendEnd(damaged, { isProgressive: true, channels: 3 })?.[0].length).toBeOneOf([
      undefined,
      damaged.length + 2,
    ]);
  });
  fc.assert(property, { seed: 23, numRuns: 500 });
});
