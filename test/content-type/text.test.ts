import { describe, expect, test } from "vitest";
import { bytes, detect, le, UNKNOWN } from "./samples.js";

const utf16 = (text: string) => Buffer.from(text, "utf16le");
const encodings: Record<string, (text: string) => Buffer> = {
  "UTF-8": (text) => Buffer.from(text),
  "UTF-8 with a mark": (text) => Buffer.from(`\ufeff${text}`),
  "UTF-16LE": (text) => utf16(`\ufeff${text}`),
  "UTF-16BE": (text) => utf16(`\ufeff${text}`).swap16(),
  "UTF-16LE without a mark": utf16,
  "UTF-16BE without a mark": (text) => utf16(text).swap16(),
  "UTF-32LE": (text) => le(4, 0xfeff, ...[...text].map((character) => character.codePointAt(0) ?? 0)),
  "Latin-1": (text) => bytes(text.replace(/[\u0100-\uffff]/g, "?")),
};

const svg = '<svg xmlns="http://www.w3.org/2000/svg">\n<path d="M0 0"/></svg>\n';
const records = JSON.stringify(Array(300).fill({ city: 'Zürich "😀"', open: true, at: -1.5e-7 }), null, 1);

describe.each([
  ["plain text", "a.txt", "Grüße\n", "text/plain"],
  ["Russian text", "a.txt", "Привет, мир\n".repeat(500), "text/plain"],
  ["CSV", "A.CSV", "name;city\nRené;Köln\n".repeat(400), "text/csv"],
  ["TSV", "a.tsv", "a\tb\n1\t2\n", "text/tab-separated-values"],
  ["short JSON", "blob", '{\n"a": [1, "é"]\n}\n', "application/json"],
  ["long JSON", "blob", records, "application/json"],
  ["a JSON scalar", "a.json", "42\n", "application/json"],
  ["JSON named as text", "a.txt", "[1]\n", "text/plain"],
  ["JSON with slips", "a.json", '// note\n{"a": NaN, /* b */}\n', "application/json"],
  ["broken JSON without a name", "blob", '{"a": }\n', "text/plain"],
  ["text named as JSON", "a.json", "{not json}\n", "text/plain"],
  ["a log in brackets", "blob", "[12:00] started\n".repeat(400), "text/plain"],
  ["Markdown that opens with HTML", "a.md", '<!-- top -->\n<p align="center">Hi</p>\n# Title\n', "text/markdown"],
  ["XML", "blob", '<?xml version="1.0"?>\n<a><svg/></a>\n', "application/xml"],
  ["XML without a declaration", "blob", "<order>\n<id>1</id></order>\n", "application/xml"],
  ["SVG named as PNG", "a.png", svg, "image/svg+xml"],
  ["SVG with a prefix", "a.xml", '<s:svg xmlns:s="http://www.w3.org/2000/svg"/>\n', "image/svg+xml"],
  ["SVG behind a prolog", "a.txt", `<?xml version="1.0"?>\n<!-- <html> -->\n<?pi a?>\n${svg}`, "image/svg+xml"],
  ["SVG behind entities", "blob", `<!DOCTYPE svg [\n<!ENTITY a "]><b>"><!-- ' -->\n%b;]>\n${svg}`, "image/svg+xml"],
  ["SVG behind a long comment", "blob", `<!--${"licence\n".repeat(1500)}-->${svg}`, "image/svg+xml"],
  ["text named as SVG", "a.svg", "Draw it with <svg>\n", "text/plain"],
  ["HTML named as text", "a.txt", "\n<!-- saved -->\n<HTML><body>Hi\n", "text/html"],
  ["HTML with only a doctype", "a.png", "<!doctype html>\nHi <svg/>\n", "text/html"],
  ["an HTML fragment", "blob", "<script>go()</script>\n", "text/html"],
  ["a chat log", "chat.log", "<b> hello\n", "text/plain"],
  ["a calendar", "blob", "BEGIN:VCALENDAR\nVERSION:2.0\n", "text/calendar"],
])("%s", (_, filename, text, type) => {
  test(`is ${type} however it was saved`, async () => {
    for (const [encoding, encode] of Object.entries(encodings)) {
      for (const lineEnd of ["\n", "\r\n", "\r"]) {
        expect(await detect(encode(text.replaceAll("\n", lineEnd)), filename), encoding).toBe(type);
      }
    }
  });
});

test.each([
  "BMW sales",
  "MZ is a motorcycle",
  "ID3 tags explained",
  "GIF89a is a format",
  "FORMAT,SIZE",
  "MAC address",
  "The free market",
  "solid ground",
  "SQLite notes",
  "%PDF-1.7 is the first line",
  "Files start with %PDF-1.4\nand go on.",
  "G".repeat(600),
])("text that resembles a signature is no image (%#)", async (text) => {
  expect(await detect(`${text}\n`, "a.png")).toBe("text/plain");
});

test.each([
  ["Shift JIS", "\x93\xfa\x96\x7b\x8c\xea\r\n"],
  ["Windows-1251 that starts like an MP3 frame", "\xff\xe1\xeb\xee\xea\xee\r\n"],
  ["ISO-2022-JP", "\x1b$BF|K\\8l\x1b(B\n"],
  ["DOS, with its end mark", "caf\x82\r\n\x1a"],
])("text in %s is text", async (_, text) => {
  expect(await detect(text, "a.txt")).toBe("text/plain");
});

test("JSON in Shift JIS is JSON, though a character ends in a backslash", async () => {
  expect(await detect('["\x95\\"]', "a.json")).toBe("application/json");
});

test("a stray NUL is forgiven only under a text name", async () => {
  expect(await detect("name,city\nAda\0,Leeds\n", "a.csv")).toBe("text/csv");
  expect(await detect("name,city\nAda\0,Leeds\n", "a.png")).toBe(UNKNOWN);
});

test("a root element is found wherever the head cuts the prolog", async () => {
  for (let padding = 4020; padding < 4100; padding++) {
    const text = `<!--${"x".repeat(padding)}--><!DOCTYPE svg [<!ENTITY a "b"> %c; ] >${svg}`;
    expect(await detect(text), `${padding}`).toBe("image/svg+xml");
  }
});

test("behind a prolog too long to keep, the name chooses only among markup", async () => {
  const text = `<?xml version="1.0"?><!--${"x".repeat(70_000)}-->${svg}`;
  expect(await detect(text, "a.svg")).toBe("image/svg+xml");
  expect(await detect(text, "a.png")).toBe("application/xml");
});

test("long JSON is JSON wherever the sample cuts it", async () => {
  for (let padding = 0; padding < 80; padding++) {
    expect(await detect(Buffer.from(" ".repeat(padding) + records))).toBe("application/json");
  }
});

test("an empty file is text only by its name", async () => {
  expect(await detect("", "a.txt")).toBe("text/plain");
  expect(await detect("\xef\xbb\xbf", "a.csv")).toBe("text/csv");
  expect(await detect("", "a.png")).toBe(UNKNOWN);
});
