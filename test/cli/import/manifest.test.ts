import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readManifest } from "../../../src/cli/import/manifest.js";
import { scratch } from "../../support/service.js";

const settings = { seed: 2603, numRuns: 100 };

async function read(content, { folder = scratch(), ...options } = {}) {
  const path = join(folder, "manifest");
  writeFileSync(path, content);
  const rows = [];
  for await (const { line, values, problem } of readManifest(path, { onUnknown() {}, ...options })) {
    rows.push(problem ? { line, problem } : { line, ...values });
  }
  return rows;
}

const bad = (line, words) => ({ line, problem: expect.stringContaining(words) });
const utf16 = (text) => Buffer.from(text, "utf16le");

test.each([
  ["a mark and CRLF", "\ufeffpath,record,createdAt\r\né.txt,r,\r\n"],
  ["semicolons and other spellings", " Path ;RECORD;Created At\ré.txt; r ;NULL"],
  ["Excel's Unicode text", utf16("\ufeffpath\trecord\tcreated_at\r\né.txt\tr\t\\N\r\n")],
  ["big-endian UTF-16 without a mark", utf16('"path"|"record"\n"é.txt"|"r"\n').swap16()],
  ["empty rows and an empty column", "record,path,\nr,é.txt,\n,,\n  \n\n"],
  ["JSON Lines", '\n{"PATH":"\\u00e9.txt","record":"r","created_at":null}\r\n\r\n'],
])("reads %s", async (_, content) => {
  expect(await read(content)).toEqual([{ line: 2, path: "é.txt", record: "r" }]);
});

test("passes over what stands above the names, and counts the lines inside a cell", async () => {
  expect(await read('sep=;\r\nThe "files\r\n\r\npath;record\r\n"a\r\nb";r\r\nc;s\r\n')).toEqual([
    { line: 5, path: "a\nb", record: "r" },
    { line: 7, path: "c", record: "s" },
  ]);
});

test("takes JSON in a cell as the standard, MySQL and a plain dump quote it", async () => {
  const rows = await read('path\trecord\tmetadata\na\tr\t"{""k"":1}"\na\tr\t"{\\"k\\":1}"\na\tr\t{"k":1}\n');
  expect(rows.map(({ metadata }) => metadata)).toEqual(Array(3).fill('{"k":1}'));
});

test("a code page is not guessed, and spoils only the lines that use it", async () => {
  const content = Buffer.from("path,record\n\x80\xe9,r\nb,r\n", "latin1");
  expect(await read(content)).toEqual([bad(2, "--encoding"), { line: 3, path: "b", record: "r" }]);
  expect((await read(content, { encoding: "cp1252" }))[0].path).toBe("€é");
  const japanese = Buffer.from("path|record\n\x83\x7c|r\n", "latin1");
  expect((await read(japanese, { encoding: "shift_jis" }))[0].path).toBe("ポ");
});

test("a bad row costs its own line alone", async () => {
  expect(await read(`path,record\n"a,r\nb,r\n"c",r\nd\ne,r,more\n${"x".repeat(3e6)},r\n"f,r\ng,r`)).toEqual([
    bad(2, "quote"),
    { line: 3, path: "b", record: "r" },
    { line: 4, path: "c", record: "r" },
    bad(5, "1 cell"),
    bad(6, "3 cells"),
    bad(7, "longer than"),
    bad(8, "quote"),
    { line: 9, path: "g", record: "r" },
  ]);
  expect(await read('path":"a"}\n{"path":"b"}\n{"path":\n[]\n{"path":"c","Path":"d"}')).toEqual([
    bad(1, "JSON object"),
    { line: 2, path: "b" },
    bad(3, "JSON object"),
    bad(4, "JSON object"),
    bad(5, "path twice"),
  ]);
});

test.each([
  ["\n", "is empty"],
  ["a.txt,r\n", "a line of column names"],
  ["path,owner\na,b\n", '"path" and "record"'],
  ["path,record,created_at,createdAt\n", "names createdAt twice in line 1"],
  ['[\n  {"path":"a","record":"r"}\n]', "JSON array"],
  [Buffer.from([0xff, 0xfe, 0, 0, 0x70, 0, 0, 0]), "UTF-32"],
  ["PK\x03\x04\x14\0\0\0", "must be JSON Lines, or CSV"],
])("refuses %j as a whole", async (content, words) => {
  await expect(read(content)).rejects.toMatchObject({ code: "INVALID_INPUT", message: expect.stringContaining(words) });
});

test("a line end or a character that two reads cut in two is whole", async () => {
  for (const length of [65_519, 65_520, 65_521, 65_522]) {
    const record = `${"x".repeat(length)}é`;
    expect(await read(`path,record\na,${record}\r\nb,r`)).toEqual([
      { line: 2, path: "a", record },
      { line: 3, path: "b", record: "r" },
    ]);
  }
});

const cell = fc.string({ unit: fc.constantFrom(..."ab é表😀,;|\t\"\\'\n#{"), minLength: 1, maxLength: 6 });
const tables = fc.array(fc.record({ path: cell, record: cell, slot: fc.option(cell, { nil: undefined }) }), {
  minLength: 1,
  maxLength: 5,
});
const styles = fc.record({
  separator: fc.constantFrom(",", ";", "\t", "|", "json"),
  end: fc.constantFrom("\n", "\r\n", "\r"),
  encoding: fc.constantFrom("utf8", "utf16le"),
  mark: fc.constantFrom("", "\ufeff"),
});

function write(rows, { separator, end, encoding, mark }) {
  const quoted = (text = "") => (/^[a-zé]*$/.test(text) ? text : `"${text.replaceAll('"', '""')}"`);
  const table = [["path", "slot", "record"], ...rows.map(({ path, slot, record }) => [path, slot, record])];
  const lines =
    separator === "json" ? rows.map((row) => JSON.stringify(row)) : table.map((row) => row.map(quoted).join(separator));
  return Buffer.from(mark + lines.join(end), encoding);
}

test("any table is read back, however it is saved", async () => {
  const folder = scratch();
  const property = fc.asyncProperty(tables, styles, async (rows, style) => {
    expect((await read(write(rows, style), { folder })).map(({ line, ...values }) => values)).toEqual(rows);
  });
  await fc.assert(property, settings);
});

test("a mutated manifest gives rows in order of line, or is refused as input", async () => {
  const folder = scratch();
  const changes = fc.array(fc.tuple(fc.nat(), fc.constantFrom(0, 10, 13, 34, 44, 92, 123, 0xd8, 0xff)));
  const property = fc.asyncProperty(tables, styles, changes, async (rows, style, edits) => {
    const bytes = write(rows, style);
    for (const [at, byte] of edits.slice(0, 3)) bytes[at % bytes.length] = byte;
    const found = await read(bytes, { folder }).catch((error) => {
      expect(error.code).toBe("INVALID_INPUT");
      return [];
    });
    const lines = found.map(({ line }) => line);
    expect(lines).toEqual([...new Set(lines)].sort((a, b) => a - b));
  });
  await fc.assert(property, { ...settings, numRuns: 200 });
});
