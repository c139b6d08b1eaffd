import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parsesAsJson } from "../../src/base/unicode.js";
import { loadSettings } from "../../src/config/load.js";
import { scratch } from "../support/service.js";

function complaintAbout(content, config = join(scratch(), "settings.json")) {
  writeFileSync(config, content);
  try {
    loadSettings({ config }, {});
  } catch (error) {
    return error.message;
  }
}

test.each([
  ["a bare word", '{\n"ttl": "1h",\n"host": localhost\n}', 3],
  ["single quotes", "{\r\n\"ttl\": '1h'\r\n}", 2],
  ["a comma that ends a list", '{\n"corsOrigins": [\n"*",\n]\n}', 4],
  ["a comma that ends an object", '{\r"ttl": "1h",\r}', 3],
  ["a comment", "// settings\n{}", 1],
  ["a quote left open", '{\n"ttl": "1h,\n"port": 1\n}', 2],
  ["a brace left open", '{\n"ttl": "1h"\n\n', 2],
  ["a second document", "{}\n\n{}", 3],
  ["curly quotes", '{\n"ttl": “1h”\n}', 2],
  ["words that a parser might say", '{\n"a": x JSON at position 99\n}\n', 2],
  ["a legacy encoding", Buffer.from('{\n"policies": {\n"größe": {}}}', "latin1"), 3],
])("a file with %s gets its line", (_, content, line) => {
  expect(complaintAbout(content)).toContain(` on line ${line}.`);
});

test.each(["", " \r\n", "\ufeff", Buffer.from([0xff, 0xfe])])("a file of %j is called empty", (content) => {
  expect(complaintAbout(content)).toContain("it is empty");
});

test("a stray character anywhere is blamed on its own line", () => {
  const config = join(scratch(), "settings.json");
  const strays = fc.constantFrom(..."x'#/\\\0\u00a0");
  const property = fc.property(fc.json({ maxDepth: 3 }), fc.nat(), strays, (json, at, stray) => {
    const text = JSON.stringify({ policies: JSON.parse(json) }, null, 2);
    const before = text.slice(0, at % text.length);
    const broken = before + stray + text.slice(before.length);
    fc.pre(!parsesAsJson(broken));
    expect(complaintAbout(broken, config)).toContain(` on line ${before.split("\n").length}.`);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test("variants can be set as JSON in the environment", () => {
  const { variants } = loadSettings({}, { CLAIMCHECK_VARIANTS: '{ "card": { "width": 640 } }' });
  expect(variants.get("card")).toMatchObject({ width: 640 });
});
