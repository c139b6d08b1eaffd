import fc from "fast-check";
import { expect, test } from "vitest";
import { decodeDocument } from "../../src/base/unicode.js";

const utf32le = (text) => Buffer.from(Uint32Array.from(text, (character) => character.codePointAt(0)).buffer);

test.each([
  ["UTF-8", (text) => Buffer.from(text)],
  ["UTF-16LE", (text) => Buffer.from(text, "utf16le")],
  ["UTF-16BE", (text) => Buffer.from(text, "utf16le").swap16()],
  ["UTF-32LE", utf32le],
  ["UTF-32BE", (text) => utf32le(text).swap32()],
])("any JSON in %s is read, with or without a mark", (_, encode) => {
  const property = fc.property(fc.json({ stringUnit: "binary" }), fc.constantFrom("", "\ufeff"), (json, mark) => {
    const bytes = encode(mark + json);
    expect(decodeDocument(bytes)).toBe(json);
    expect(bytes).toEqual(encode(mark + json));
  });
  fc.assert(property, { seed: 8259 });
});

test("no bytes are no text", () => {
  expect(decodeDocument(Buffer.alloc(0))).toBe("");
});

test.each([
  ["22e922", "UTF-8"],
  ["efbbbfeda080", "UTF-8"],
  ["fffe7b", "UTF-16LE"],
  ["0022d8000022", "UTF-16BE"],
  ["7b00000000001100", "UTF-32LE"],
  ["0000007b00", "UTF-32BE"],
])("%s is not valid %s", (hex, encoding) => {
  expect(() => decodeDocument(Buffer.from(hex, "hex"))).toThrow(`The text is not valid ${encoding}.`);
});
