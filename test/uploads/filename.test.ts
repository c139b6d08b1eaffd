import contentDisposition from "content-disposition";
import fc from "fast-check";
import { expect, test } from "vitest";
import { printable } from "../../src/base/text.js";
import { contentDispositionOf } from "../../src/rest/content-disposition.js";
import { cleanFilename } from "../../src/uploads/filename.js";

const settings = { seed: 6266, numRuns: 500 };
const family = "👩\u200d👩\u200d👧";
const awkward = fc.constantFrom(...'./\\ "%;=?e\u0301\u0323\u202e\0\n\u3000\ud83d', ".pdf", family, "%41");
const run = fc
  .tuple(fc.oneof(awkward, fc.string({ unit: "binary", maxLength: 2 })), fc.constantFrom(1, 1, 1, 2, 60, 250, 1300))
  .map(([text, count]) => text.repeat(count));
const anyName = fc.string({ unit: run });

test.each([
  ["a Unix path", "../../etc/hosts", "hosts"],
  ["a Windows path", "D:\\scans\\1.tif", "1.tif"],
  ["a folder", "photos/", "photos"],
  ["a dot file", ".profile", ".profile"],
  ["decomposed letters", "e\u0301te\u0301", "\u00e9t\u00e9"],
  ["controls", " a\0\r\n\x1b[2J\x85\u2028b ", "a[2Jb"],
  ["direction overrides", "photo\u202egnp\u2066.exe", "photognp.exe"],
  ["joiners", `${family} می\u200cروم`, `${family} می\u200cروم`],
  ["a lone surrogate", "a\ud800", "a"],
  ["nothing", "", "unnamed"],
  ["only dots", "a/.\0.", "unnamed"],
  ["exactly the limit", `${"a".repeat(251)}.txt`, `${"a".repeat(251)}.txt`],
  ["one byte more", `${"a".repeat(252)}.txt`, `${"a".repeat(251)}.txt`],
  ["a long archive", `${"ж".repeat(5000)}.tar.gz`, `${"ж".repeat(124)}.tar.gz`],
  ["long emoji", `${family.repeat(20)}.png`, `${family.repeat(13)}.png`],
  ["a long extension", `a.${"b".repeat(300)}`, `a.${"b".repeat(253)}`],
  ["one endless character", `x${"\u0301".repeat(300)}.txt`, `x${"\u0301".repeat(125)}.txt`],
])("cleans %s", (_, raw, clean) => {
  expect(cleanFilename(raw)).toBe(clean);
});

test("any name becomes short, printable, normalised and stable", () => {
  const property = fc.property(anyName, (raw) => {
    const name = cleanFilename(raw);
    expect(name).toMatch(/^[^/\\]+$/);
    expect(Buffer.byteLength(name)).toBeLessThanOrEqual(255);
    expect(printable(name).normalize("NFC")).toBe(name);
    expect(cleanFilename(name)).toBe(name);
    expect(cleanFilename(`${raw}.docx`)).toMatch(/\.docx$/);
  });
  fc.assert(property, settings);
});

test.each([
  ["plan b.pdf", false, 'attachment; filename="plan b.pdf"'],
  ["é.png", true, "inline; filename=\"e.png\"; filename*=UTF-8''%C3%A9.png"],
  ['"%41', false, "attachment; filename=\"__41\"; filename*=UTF-8''%22%2541"],
  ["\r\n", false, 'attachment; filename="unnamed"'],
])("the Content-Disposition of %j", (name, inline, header) => {
  expect(contentDispositionOf(name, inline)).toBe(header);
});

test("any name gives an ASCII Content-Disposition that reads back", () => {
  const property = fc.property(anyName, (raw) => {
    const header = contentDispositionOf(raw, false);
    expect(header).toMatch(/^[ -~]+$/);
    expect(contentDisposition.parse(header).parameters.filename).toBe(cleanFilename(raw));
  });
  fc.assert(property, settings);
});

test("letters that fold to ASCII stay out of the header", () => {
  expect(contentDispositionOf("\u017f\u0131\u212a", false)).toMatch(/^[ -~]+$/);
});
