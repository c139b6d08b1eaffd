import { fileTypeFromBuffer, supportedExtensions, supportedMimeTypes } from "file-type";
import { expect, test } from "vitest";
import { isAcceptPattern, whyNotAccepted } from "../../src/content-type/accept.js";
import { baseTypeOfExtension, typeOfExtension } from "../../src/content-type/known-types.js";
import { signatureType } from "../../src/content-type/signatures.js";
import { formats } from "./formats.js";
import { bytes, compoundFile, DOCX, detect, le, matroska, noise, UNKNOWN, zeros, zip } from "./samples.js";

const passes = async (pattern, content, filename, declaredType?) =>
  whyNotAccepted([pattern], await detect(content, filename, declaredType), filename) === undefined;

const rows = Object.entries(formats).flatMap(([names, dialects]) => names.split(" ").map((name) => [name, dialects]));

test.each(rows)("every dialect of .%s passes under its extension", async (extension, dialects) => {
  for (const [index, content] of dialects.entries()) {
    expect(await passes(`.${extension}`, content, `A.${extension}`), `dialect ${index}`).toBe(true);
  }
  expect(await detect(dialects[0])).not.toBe(UNKNOWN);
});

test("every dialect of an image, a sound or a font passes under its family", async () => {
  for (const [extension, dialects] of rows) {
    const family = /^(?:image|audio|font)\//.exec(typeOfExtension.get(extension) ?? "")?.[0];
    for (const content of family ? dialects : []) {
      expect(await passes(`${family}*`, content, `a.${extension}`), extension).toBe(true);
    }
  }
  expect(await passes("video/*", formats.mxf[0], "a.mxf")).toBe(true);
  expect(await passes("font/*", formats.eot[0], "a.eot")).toBe(true);
});

// A new format in file-type fails here until it has an extension, a sample, and a place among the known starts.
test("every format that file-type names can be listed, and has a sample here", () => {
  const patterns = [...[...supportedExtensions].map((name) => `.${name}`), ...supportedMimeTypes];
  expect(patterns.filter((pattern) => !isAcceptPattern(pattern.split(";")[0]))).toEqual([]);
  expect([...supportedExtensions].filter((name) => !rows.some(([extension]) => extension === name))).toEqual([]);
});

test("file-type is spared most random data, but none that it would name", async () => {
  let asked = 0;
  const rest = noise(600);
  for (let start = 0; start < 65_536; start += 29) {
    const head = bytes(le(2, start), rest);
    if (signatureType(head, "")) asked++;
    else expect(await fileTypeFromBuffer(head)).toBeUndefined();
  }
  expect(asked).toBeLessThan(40);
});

const page = "<!doctype html><html><script>go()</script></html>";
test.each([
  ["a Windows program", bytes("MZ\x90\0", zeros(130)), "exe dll"],
  ["a Linux program", bytes("\x7fELF\x02\x01\x01", zeros(121), "DICM", zeros(125), "ustar\0"), "elf tar"],
  ["an installer", compoundFile([{ name: "EncryptedPackage", left: 99 }], { classId: 0x000c1084 }), "msi"],
  ["a Java program", zip([["META-INF/MANIFEST.MF", ""]]), "jar"],
  ["a web page", page, "html htm xhtml"],
  ["a web page in UTF-16", Buffer.from(`\ufeff${page}`, "utf16le"), "html htm xhtml"],
])("%s passes under no other extension, whatever is declared", async (_, content, own) => {
  const passed = [];
  for (const extension of [...typeOfExtension.keys(), ...baseTypeOfExtension.keys()]) {
    const pattern = `.${extension}`;
    const asBlob = await passes(pattern, content, "blob", typeOfExtension.get(extension));
    if (asBlob || (await passes(pattern, content, `a${pattern}`))) passed.push(extension);
  }
  expect(passed.sort()).toEqual(own.split(" ").sort());
});

test("random data passes under no extension but .dat", async () => {
  for (const extension of typeOfExtension.keys()) {
    expect(await passes(`.${extension}`, noise(9000), `a.${extension}`), extension).toBe(false);
  }
});

test.each([
  ["a,b\n", "blob", "Text/CSV; charset=utf-8", "text/csv"],
  ["a,b\n", "export.2026", "application/csv", "text/csv"],
  ["a,b\n", "a.txt", "text/csv", "text/plain"],
  ["a,b\n", "a.png", "text/csv", "text/plain"],
  ["a,b\n", "blob", "image/png", "text/plain"],
  ["a,b\n", "blob", "constructor", "text/plain"],
  ["[1]", "blob", "text/plain", "application/json"],
  ["<script>go()</script>", "blob", "text/csv", "text/html"],
  [formats["docx dotx docm dotm"][2], "", DOCX, DOCX],
  [matroska("matroska", ["V_MPEG4/ISO/AVC"]), "blob", "video/webm;codecs=h264", "video/webm"],
])(
  "a declared type chooses only without a name, and among what the bytes allow (%#)",
  async (content, filename, declared, type) => {
    expect(await detect(content, filename, declared)).toBe(type);
  },
);

test("a type that an extension only carries needs the name as well", async () => {
  expect(await passes(".doc", "{\\rtf1 a}", "a.rtf")).toBe(false);
  expect(await passes(".tar.gz", formats["gz tgz tar.gz"][0], "a.gz")).toBe(false);
});
