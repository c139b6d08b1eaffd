import { expect, test } from "vitest";
import { parseSettings } from "../../src/config/settings.js";

const recipesOf = (variants) => Object.fromEntries(parseSettings({ variants }).variants);
const fingerprintOf = (recipe) => recipesOf({ it: recipe }).it.fingerprint;

test("thumbnail exists unless it is declared", () => {
  expect(recipesOf(undefined)).toEqual({
    thumbnail: {
      name: "thumbnail",
      width: 256,
      height: 256,
      fit: "inside",
      format: "webp",
      quality: 80,
      eager: false,
      contentType: "image/webp",
      extension: "webp",
      // Links and stored variants hold it, so no release may change it.
      fingerprint: "08275874cf77b389",
    },
  });
  expect(recipesOf({ thumbnail: { height: 64 } }).thumbnail).toMatchObject({ width: null, height: 64 });
});

test("a fingerprint changes with each part of the recipe, and not with how it is written", () => {
  const changes = [
    {},
    { width: 9 },
    { height: 8 },
    { width: undefined, height: 8 },
    { fit: "cover" },
    { format: "jpeg" },
    { quality: 79 },
  ];
  expect(new Set(changes.map((change) => fingerprintOf({ width: 8, ...change }))).size).toBe(changes.length);
  expect(fingerprintOf({ quality: 80, format: "webp", width: "8", eager: true })).toBe(fingerprintOf({ width: 8 }));
});

test("the default limit takes a 64-megapixel photo, and not 100 megapixels", () => {
  const { maxImagePixels } = parseSettings({});
  expect(maxImagePixels).toBeGreaterThan(9280 * 6944);
  expect(maxImagePixels).toBeLessThan(100_000_000);
});

test.each([
  [{ card: {} }, "variants.card needs a width, a height or both"],
  [{ card: { width: 0 } }, "variants.card.width must be a whole number from 1 to 8192"],
  [{ card: { width: 8, format: "gif" } }, "variants.card.format must be one of webp, jpeg, png, avif"],
  [{ card: { width: 8, quality: 101 } }, "variants.card.quality must be a whole number from 1 to 100"],
  [{ card: { width: 8, crop: true } }, "variants.card.crop is unknown"],
  [{ "../card": { width: 8 } }, "must be named with up to 64"],
  [{ "": { width: 8 } }, "must be named with up to 64"],
])("%j is refused", (variants, words) => {
  expect(() => recipesOf(variants)).toThrow(words);
});
