import { expect, test } from "vitest";
import { detectStored } from "../../src/content-type/stored.js";
import { frame, jpeg, segment, tiff } from "./pictures.js";
import { be, bytes, ftyp, moov, stored, zeros } from "./samples.js";

/** A file of 10 GiB that is all zeros between its two ends. */
async function huge(start: Buffer, end: Buffer, filename = "blob") {
  const size = 10 * 2 ** 30;
  let bytesRead = 0;
  async function* read(range) {
    const block = zeros(range.end + 1 - range.start);
    bytesRead += block.length;
    if (range.start === 0) start.copy(block);
    const at = size - end.length - range.start;
    if (at < block.length) end.copy(block, Math.max(at, 0), Math.max(-at, 0));
    yield block;
  }
  return { ...(await detectStored({ filename, size, read })), bytesRead };
}

test("a recording of 10 GiB is known from its two ends", async () => {
  const tracks = moov("soun");
  const media = 10 * 2 ** 30 - 16 - tracks.length;
  const { contentType, bytesRead } = await huge(bytes(ftyp("isom"), be(4, 1), "mdat", zeros(2), be(6, media)), tracks);
  expect(contentType).toBe("audio/mp4");
  expect(bytesRead).toBeLessThan(100_000);
});

test("so is a TIFF of 10 GiB", async () => {
  const sides = [
    [256, 90_000],
    [257, 40_000],
  ];
  const file = tiff(sides, { big: true, order: "MM", type: 4 });
  const directory = file.subarray(16);
  const { traits, bytesRead } = await huge(
    bytes(file.subarray(0, 10), be(6, 10 * 2 ** 30 - directory.length)),
    directory,
  );
  expect(traits).toEqual({ image: { width: 90_000, height: 40_000 } });
  expect(bytesRead).toBeLessThan(100_000);
});

test("a small file is read once, and an empty one not at all", async () => {
  expect((await stored(jpeg(frame(3, 2)))).reads).toHaveLength(1);
  expect(await stored(zeros(0), "a.txt")).toEqual({ contentType: "text/plain", traits: {}, reads: [] });
});

test("reading stops after 64 reads, and after 4 MiB of text", async () => {
  const endless = await stored(bytes("\xff\xd8", Buffer.alloc(30_000_000, segment(0xe2, zeros(65_000)))));
  expect(endless).toMatchObject({ contentType: "image/jpeg", traits: {}, reads: { length: 64 } });
  const text = await stored(Buffer.alloc(9_000_000, "é\n"));
  expect(text.traits).toEqual({ charset: "utf-8" });
  expect(Math.max(...text.reads)).toBeLessThanOrEqual(4 * 2 ** 20);
});

test("the declared type counts as it does in a stream", async () => {
  expect((await stored(bytes("a,b\n"), "blob", "text/csv")).contentType).toBe("text/csv");
});

test("a read that fails is not taken for a file without traits", async () => {
  const read = () => Promise.reject(new Error("The bucket is away."));
  await expect(detectStored({ filename: "a.png", size: 9, read })).rejects.toThrow("The bucket is away.");
});
