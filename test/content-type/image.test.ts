import fc from "fast-check";
import sharp from "sharp";
import { describe, expect, test } from "vitest";
import {
  canvas,
  clap,
  exif,
  frame,
  heif,
  irot,
  ispe,
  jpeg,
  png,
  pngChunk,
  pngHeader,
  segment,
  tiff,
} from "./pictures.js";
import { be, box, bytes, chunkSizes, ftyp, le, noise, stored, stream, zeros } from "./samples.js";

/** The size, once a stream and a stored file are seen to agree on it. */
async function sizeOf(file: Buffer) {
  const { traits } = await stream(file, [1000]);
  expect((await stored(file)).traits).toEqual(traits);
  return traits.image && [traits.image.width, traits.image.height];
}

const written = {
  JPEG: () => canvas().jpeg(),
  "progressive JPEG": () => canvas().jpeg({ progressive: true }),
  PNG: () => canvas().png(),
  WebP: () => canvas().webp(),
  "lossless WebP": () => canvas().webp({ lossless: true }),
  "transparent WebP": () => canvas(4).webp(),
  AVIF: () => canvas().avif({ effort: 0 }),
  TIFF: () => canvas().tiff(),
  BigTIFF: () => canvas().tiff({ bigtiff: true }),
  GIF: () => canvas().gif({ effort: 1 }),
};

describe.each(Object.entries(written))("a %s that sharp wrote", (format, write) => {
  test("has its size", async () => expect(await sizeOf(await write().toBuffer())).toEqual([30, 20]));

  test("is as large as sharp draws it, in every orientation", async () => {
    for (let orientation = 1; orientation <= 8; orientation++) {
      const file = await write().withMetadata({ orientation }).toBuffer();
      const { info } = await sharp(file).autoOrient().raw().toBuffer({ resolveWithObject: true });
      expect(await sizeOf(file)).toEqual([info.width, info.height]);
      expect(info.width).toBe(orientation > 4 && format !== "GIF" ? 20 : 30);
    }
  });
});

const app1 = (data) => segment(0xe1, "Exif\0\0", data);
const metadata = Array(12).fill(segment(0xe2, noise(65_000)));
const sides = [
  [256, 300],
  [257, 200],
];
const tiles = Array(48).fill([box("hvcC", zeros(30)), ispe(512, 512)]);
const gif = (screen, ...blocks) =>
  bytes("GIF89a", le(2, ...screen), "\x80\0\0", zeros(6), ...blocks, ",", le(2, 10, 0, 290, 200), zeros(9));
const webpChunk = (name, content) => bytes(name, le(4, content.length), content, zeros(content.length % 2));
const webp = (...chunks) =>
  bytes("RIFF", zeros(4), "WEBP", webpChunk("VP8X", bytes(le(4, 8), le(3, 299, 199))), ...chunks);
const track = (...matrix) =>
  box("moov", box("trak", box("tkhd", zeros(40), be(4, ...matrix), zeros(28), be(2, 300, 0, 200, 0))));

const flat = {
  "JPEG behind 780 kB of metadata": jpeg(...metadata, frame(300, 200)),
  "JPEG with a thumbnail in its EXIF": jpeg(app1(bytes(exif(1), jpeg(frame(16, 12)))), frame(300, 200)),
  "JPEG with tables before its frame": jpeg(segment(0xc4, noise(30)), segment(0xcc, noise(8)), frame(300, 200, 0xc9)),
  "JPEG with padding and stray bytes": jpeg(segment(0xfe), zeros(201), "\xff".repeat(130), frame(300, 200)),
  "JPEG whose EXIF points outside itself": jpeg(app1(bytes("II*\0", le(4, 9000), zeros(20))), frame(300, 200)),
  "JPEG with an orientation that does not exist": jpeg(app1(exif(9)), frame(300, 200)),
  "Apple's PNG": png(pngChunk("CgBI", zeros(4)), pngHeader(300, 200)),
  "PNG with EXIF after its pixels": bytes(png(pngHeader(300, 200)), pngChunk("eXIf", exif(6))),
  "GIF whose frame is smaller than its screen": gif([300, 200]),
  "GIF whose screen has no size": gif([0, 0], "!\xfe", `\xff${",".repeat(255)}`.repeat(30), "\0"),
  "WebP that lacks the EXIF it announces": webp(webpChunk("VP8 ", noise(99))),
  "TIFF with its directory last": tiff(sides, { gap: 900_000 }),
  "TIFF whose next directory lies before it": tiff(sides, { gap: 90_000, next: 8, order: "MM", type: 4 }),
  "TIFF whose directory points to itself": tiff(sides, { next: 8 }),
  "BigTIFF with sizes of 64 bits": tiff(sides, { big: true, type: 16, order: "MM", gap: 4079 }),
  "HEIC grid, after its tiles and a thumbnail": heif([...tiles, [ispe(32, 24)], [ispe(300, 200)]], { primary: 50 }),
  "HEIC turned by half and mirrored": heif([[ispe(300, 200), irot(2), box("imir", "\x01")]]),
  "HEIC whose thumbnail alone is turned": heif([[ispe(300, 200)], [ispe(20, 30), irot(1)]]),
  "HEIC cropped by fractions": heif([[ispe(320, 256), clap(600, 2, 599, 3)]]),
  "HEIC whose crop is impossible": heif([[ispe(300, 200), clap(999, 1, 0, 0)]]),
  "HEIC with its metadata last": heif([[ispe(300, 200)]], { before: box("mdat", noise(500_000)), primaryLast: true }),
  "AVIF sequence without a still": bytes(ftyp("avis", "msf1"), track(0x10000, 0)),
};

const turned = {
  "JPEG with big-endian EXIF after XMP": jpeg(
    segment(0xe1, "http://ns.adobe.com/"),
    app1(exif(6, { order: "MM" })),
    frame(300, 200),
  ),
  "JPEG with EXIF after its frame": jpeg(frame(300, 200), ...metadata, app1(exif(8, { type: 4 }))),
  "JPEG whose EXIF has its directory last": jpeg(app1(exif(5, { gap: 60_000 })), frame(300, 200)),
  "PNG with EXIF behind a long text": png(
    pngHeader(300, 200),
    pngChunk("iTXt", noise(400_000)),
    pngChunk("eXIf", exif(7)),
  ),
  "WebP with EXIF behind its frames": webp(
    ...Array(500).fill(webpChunk("ANMF", noise(999))),
    webpChunk("EXIF", exif(6)),
  ),
  "TIFF with its directory last": tiff([...sides, [274, 8]], { gap: 900_000 }),
  "HEIC grid": heif([...tiles, [box("colr", noise(600_000)), ispe(300, 200), irot(3)]], { primary: 49 }),
  "HEIC with more properties than a byte counts": heif([...tiles, ...tiles, [ispe(300, 200), irot(1)]], {
    primary: 97,
    wide: true,
  }),
  "HEIC cropped, then turned": heif([[ispe(320, 256), clap(300, 1, 200, 1), irot(1)]]),
  "HEIC turned, then cropped": heif([[ispe(320, 256), irot(1), clap(200, 1, 300, 1)]]),
  "AVIF sequence": bytes(ftyp("avis", "msf1"), track(0, 0x10000)),
};

test.each(Object.entries(flat))("%s is 300 by 200", async (_, file) => {
  expect(await sizeOf(file)).toEqual([300, 200]);
});

test.each(Object.entries(turned))("a turned %s is 200 by 300", async (_, file) => {
  expect(await sizeOf(file)).toEqual([200, 300]);
});

test.each([
  ["a JPEG without a frame", jpeg(app1(exif(6)))],
  ["a JPEG of no height", jpeg(frame(300, 0))],
  ["a JPEG of endless segments", bytes("\xff\xd8", Buffer.alloc(400_000, segment(0xfe)), frame(300, 200), zeros(9))],
  ["a PNG wider than PNG allows", png(pngHeader(2 ** 31, 1))],
  ["a TIFF cut before its directory", tiff(sides, { gap: 9000 }).subarray(0, 8000)],
  ["a HEIC whose primary image is missing", heif([[ispe(300, 200)]], { primary: 2 })],
  ["a film", bytes(ftyp("isom"), track(0x10000, 0))],
  ["a BMP", bytes("BM", le(4, 58, 0, 54, 40, 300, 200), zeros(40))],
])("%s has no size", async (_, file) => {
  expect(await sizeOf(file)).toBeUndefined();
});

test("a camera's raw file is not given the size of its preview", async () => {
  expect(await stream(tiff(sides), [99], "a.nef")).toMatchObject({ final: "image/x-nikon-nef", traits: {} });
  expect((await stored(tiff(sides), "a.nef")).traits).toEqual({});
});

test("a damaged image has the same size, or none, however it is read", async () => {
  const real = await Promise.all(
    Object.values(written).map((write) => write().withMetadata({ orientation: 6 }).toBuffer()),
  );
  const files = [...real, ...Object.values(flat), ...Object.values(turned)].filter(({ length }) => length < 100_000);
  const edits = fc.array(
    fc.tuple(fc.oneof(fc.nat(60), fc.nat(600), fc.nat(100_000)), fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 255))),
  );
  const cut = fc.oneof(fc.constant(undefined), fc.constant(undefined), fc.nat(500));
  const property = fc.asyncProperty(
    fc.constantFrom(...files),
    edits,
    cut,
    chunkSizes,
    async (file, changes, length, sizes) => {
      const damaged = Buffer.from(file.subarray(0, length));
      for (const [at, value] of changes) damaged[at % damaged.length] = value;
      const { final, traits } = await stream(damaged, sizes);
      const { contentType, traits: storedTraits } = await stored(damaged);
      expect([contentType, storedTraits]).toEqual([final, traits]);
      expect(
        Object.values(traits.image ?? {}).every((side) => Number.isInteger(side) && side > 0 && side < 2 ** 31),
      ).toBe(true);
    },
  );
  await fc.assert(property, { seed: 15, numRuns: 1000 });
});
