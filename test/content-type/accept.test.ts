import { expect, test } from "vitest";
import { isAcceptPattern, whyNotAccepted } from "../../src/content-type/accept.js";
import { isSafeInline } from "../../src/content-type/inline.js";
import { DOCX, UNKNOWN } from "./samples.js";

test.each(["image/png", "IMAGE/JPG", "image/*", "*/*", ".docx", ".JPEG", ".log", "text/xml", UNKNOWN])(
  "%s is a pattern",
  (pattern) => expect(isAcceptPattern(pattern)).toBe(true),
);

test.each([
  "",
  "*",
  "png",
  "image",
  "image/",
  "*/png",
  "images/*",
  "image/pgn",
  ".",
  ".xyz",
  "text/csv;a=b",
  "constructor",
])("%j is not a pattern", (pattern) => expect(isAcceptPattern(pattern)).toBe(false));

test.each([
  ["image/*", "image/heic", "a", true],
  ["Image/JPG", "image/jpeg", "a", true],
  ["audio/x-m4a", "audio/mp4", "a", true],
  ["image/heif", "image/heic", "a", true],
  ["*/*", "image/svg+xml", "a", true],
  ["image/svg+xml", "image/svg+xml", "a", true],
  [".svg", "image/svg+xml", "a", true],
  [".docx", DOCX, "a.bin", true],
  [".webm", "audio/webm", "a", true],
  [".log", "text/plain", "a.LOG", true],
  [".log", "text/plain", "a.txt", false],
  [".log", UNKNOWN, "a.log", false],
  [".png", "text/plain", "a.png", false],
  [".docx", "application/zip", "a.docx", false],
  ["application/xml", "image/svg+xml", "a.xml", false],
  [UNKNOWN, "image/png", "a", false],
])("%s, given %s named %s, accepts: %s", (pattern, type, filename, accepted) => {
  expect(whyNotAccepted([pattern], type, filename) === undefined).toBe(accepted);
});

test("a refusal names the type and what is accepted", () => {
  expect(whyNotAccepted(["image/*"], "text/plain", "a.png")).toBe("is text/plain, but only image/* is accepted");
  expect(whyNotAccepted([".doc", ".docx", "application/pdf"], "image/png", "a")).toBe(
    "is image/png, but only .doc, .docx and application/pdf are accepted",
  );
});

test("image/* refuses SVG and says why", () => {
  expect(whyNotAccepted(["image/*"], "image/svg+xml", "a.svg")).toMatch(/can carry script.*listed by name/);
});

test.each(["image/png", "image/webp", "audio/mp4", "video/webm", "application/pdf", "Text/Plain; charset=utf-8"])(
  "%s may be shown inline",
  (type) => expect(isSafeInline(type)).toBe(true),
);

test.each([
  "image/svg+xml",
  "text/html",
  "application/xhtml+xml",
  "text/xml",
  "video/x+xml",
  "image/x-new",
  UNKNOWN,
  "",
])("%j is never shown inline", (type) => expect(isSafeInline(type)).toBe(false));
