import fc from "fast-check";
import { expect, test } from "vitest";
import { detectableTypes } from "../../src/content-type/names.js";
import {
  box,
  bytes,
  chunkSizes,
  compoundFile,
  detect,
  ftyp,
  id3,
  moov,
  noise,
  ODT,
  stream,
  zeros,
  zip,
} from "./samples.js";

const film = bytes(ftyp("isom"), box("mdat", noise(9000)), moov("vide"));
const samples = [
  noise(9000),
  film,
  bytes(ftyp("isom"), box("mdat", noise(4060)), moov("soun")),
  bytes(id3(5000), "fLaC", zeros(5000)),
  bytes(`<!--${"x".repeat(5000)}--><svg/>`),
  Buffer.from(`\ufeff${JSON.stringify(Array(900).fill("😀"))}`, "utf16le"),
  bytes("\n%PDF-1.7\n1 0 obj\n", noise(5000)),
  compoundFile([{ name: "Workbook" }], { sector: 7 }),
  zip([["mimetype", ODT]], { deflate: true, zip64: true }),
  zip([
    ["word/a.png", noise(131_000)],
    ["[Content_Types].xml", ""],
  ]),
];

test("single bytes give the same type as one chunk", async () => {
  for (const file of samples) expect((await stream(file, [1])).final).toBe(await detect(file));
});

test("any chunking gives the same type, and an early answer is the final one", async () => {
  const property = fc.asyncProperty(fc.constantFrom(...samples), chunkSizes, async (file, sizes) => {
    const { early, final } = await stream(file, sizes);
    expect(final).toBe(await detect(file));
    expect(early ?? final).toBe(final);
  });
  await fc.assert(property, { seed: 7, numRuns: 300 });
});

test("a damaged or cut file still gets one known type", async () => {
  // Headers and directories are at the two ends.
  const edits = fc.array(fc.tuple(fc.integer({ min: -200, max: 80 }), fc.nat(255)));
  const length = fc.oneof(fc.constant(undefined), fc.nat(100), fc.nat(6000));
  const file = fc.tuple(fc.constantFrom(...samples), edits, length).map(([sample, changes, size]) => {
    const copy = Buffer.from(sample.subarray(0, size));
    for (const [at, value] of changes) copy[at < 0 ? copy.length + at : at] = value;
    return copy;
  });
  const property = fc.asyncProperty(file, chunkSizes, async (damaged, sizes) => {
    const type = await detect(damaged);
    expect(detectableTypes.has(type), type).toBe(true);
    expect((await stream(damaged, sizes)).final).toBe(type);
  });
  await fc.assert(property, { seed: 11, numRuns: 1500 });
});

test("most files are known after 4 KiB", async () => {
  expect(await stream(bytes("text ".repeat(9000)), [512])).toMatchObject({ early: "text/plain", answeredAt: 4096 });
});

test("a film is refused before its tracks arrive, unless they could save it", async () => {
  expect(await stream(film, [512], "a.mp4", ["image/*"])).toMatchObject({ early: "video/mp4", answeredAt: 4096 });
  expect(await stream(film, [512], "a.mp4", ["audio/*"])).toMatchObject({ early: "video/mp4", answeredAt: 9216 });
});

test("an archive says early that only its end can tell", async () => {
  const archive = zip([["a", noise(9000)]]);
  expect(await stream(archive, [512])).toMatchObject({ early: undefined, answeredAt: 4096, final: "application/zip" });
});

test("endless boxes and an endless comment are given up on", async () => {
  const boxes = bytes(ftyp("isom"), Buffer.alloc(800_000, box("free")));
  expect((await stream(boxes, [4096])).answeredAt).toBe(4096);
  expect((await stream(bytes("<!--".repeat(200_000)), [4096])).answeredAt).toBe(65_536);
});
