import { isAscii, isUtf8 } from "node:buffer";
import fc from "fast-check";
import { expect, test } from "vitest";
import { bytes, chunkSizes, le, stored, stream } from "./samples.js";

const utf16 = (text: string) => Buffer.from(text, "utf16le");
const ascii = "plain words\n".repeat(9000);

test.each([
  ["UTF-8", Buffer.from("Grüße 😀"), "utf-8"],
  ["UTF-8 that begins as ASCII", Buffer.from(`${ascii}é`), "utf-8"],
  ["UTF-8 cut inside its last character", Buffer.from("é😀").subarray(0, -1), "utf-8"],
  ["ASCII behind a mark", Buffer.from("\ufeffplain"), "utf-8"],
  ["UTF-16LE", utf16("\ufeff日本語"), "utf-16le"],
  ["UTF-16BE", utf16("\ufeff日本語").swap16(), "utf-16be"],
  ["UTF-16LE without a mark", utf16("Grüße aus Köln"), "utf-16le"],
  ["UTF-16BE without a mark", utf16("Grüße aus Köln").swap16(), "utf-16be"],
  ["UTF-32LE", le(4, 0xfeff, 0xe9), "utf-32le"],
  ["ISO-2022-JP", bytes("\x1b$BF|K\\8l\x1b(B\n"), "iso-2022-jp"],
  ["ASCII", bytes(ascii), undefined],
  ["nothing", bytes(""), undefined],
  ["Latin-1", bytes("Grüße"), undefined],
  ["Latin-1 whose last letter could begin a character", bytes("café"), undefined],
  ["UTF-8 that goes on in Latin-1", bytes(Buffer.from("é"), ascii, "é and more"), undefined],
  ["Shift JIS", bytes("\x93\xfa\x96\x7b\x8c\xea"), undefined],
])("text in %s has the charset that its bytes prove", async (_, file, charset) => {
  for (const filename of ["a.txt", "a.csv"]) {
    expect((await stream(file, [1, 5000], filename)).traits).toEqual({ charset });
    expect((await stored(file, filename)).traits).toEqual({ charset });
  }
});

test("only text types have a charset", async () => {
  expect((await stream(Buffer.from('["é"]'), [9], "a.json")).traits).toEqual({});
  expect((await stream(Buffer.from(`<!--${ascii}é-->`), [999], "a.html")).traits).toEqual({ charset: "utf-8" });
});

test("text is UTF-8 exactly when the whole of it is valid, wherever the chunks cut it", async () => {
  const piece = fc.oneof(
    { weight: 20, arbitrary: fc.constantFrom("a", "é", "€", "😀").map((text) => Buffer.from(text)) },
    { weight: 1, arbitrary: fc.integer({ min: 0x80, max: 0xff }).map((byte) => le(1, byte)) },
  );
  const property = fc.asyncProperty(fc.array(piece), fc.nat(12), chunkSizes, async (pieces, back, sizes) => {
    const file = bytes(ascii.slice(0, 4096 - back), ...pieces, "\n");
    const { traits } = await stream(file, sizes, "a.txt");
    expect(traits.charset).toBe(isUtf8(file) && !isAscii(file) ? "utf-8" : undefined);
  });
  await fc.assert(property, { seed: 10, numRuns: 500 });
});
