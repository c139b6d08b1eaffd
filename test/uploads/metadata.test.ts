import fc from "fast-check";
import { expect, test } from "vitest";
import { checkMetadata, mergerOf } from "../../src/uploads/metadata.js";

const circle = {};
circle.self = circle;
const wide = Array.from({ length: 40 }).reduce((inner) => [inner, inner], 0);

test.each([
  ["a list", [], "must be a JSON object"],
  ["text", "{}", "must be a JSON object"],
  ["NaN, which JSON would turn into a removal", { a: Number.NaN }, "finite numbers"],
  ["an invalid date", { a: new Date(Number.NaN) }, "may hold only"],
  ["a Map", { a: new Map([[1, 2]]) }, "may hold only"],
  ["a BigInt", { a: 1n }, "may hold only"],
  ["itself", circle, "holds itself"],
  ["a trillion shared values", { wide }, "larger than 8 KiB"],
  ["one byte too many", { a: "x".repeat(8185) }, "larger than 8 KiB"],
])("metadata with %s is refused by name", (_, given, words) => {
  expect(() => checkMetadata(given)).toThrow(words);
});

test("8 KiB fit, and a date becomes its text", () => {
  expect(checkMetadata({ a: "x".repeat(8184) })).toHaveLength(8192);
  expect(checkMetadata({ at: new Date(0), none: null })).toBe('{"at":"1970-01-01T00:00:00.000Z"}');
});

test("a merge sets and removes the keys that it names, keeps the rest, and can be repeated", () => {
  const notes = fc.dictionary(fc.constantFrom("a", "b", "__proto__", "0"), fc.jsonValue({ maxDepth: 2 }));
  const holds = (before, given) => {
    const [stored, merge] = [checkMetadata(before), mergerOf(given)];
    const expected = Object.entries({ ...JSON.parse(stored), ...JSON.parse(JSON.stringify(given)) });
    expect(Object.entries(JSON.parse(merge(stored)))).toEqual(expected.filter(([, value]) => value !== null));
    expect(merge(merge(stored))).toBe(merge(stored));
  };
  fc.assert(fc.property(notes, notes, holds), { seed: 1 });
});
