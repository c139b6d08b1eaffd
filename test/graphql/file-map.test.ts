import fc from "fast-check";
import { expect, test } from "vitest";
import { ClaimcheckError } from "../../src/base/errors.js";
import { readFileMap } from "../../src/graphql/file-map.js";

const key = fc.constantFrom(
  "a",
  "b",
  "0",
  "1",
  "2",
  "01",
  "",
  "length",
  "__proto__",
  "constructor",
  "prototype",
  "99999999",
);
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(null, null, "", 1),
    fc.array(tie("value"), { maxLength: 2 }),
    fc.dictionary(key, tie("value"), { maxKeys: 3 }),
  ),
}));
const path = fc.array(key, { minLength: 1, maxLength: 3 }).map((keys) => ["variables", ...keys].join("."));

test("any map is either refused, or puts each file at each of its paths and touches no prototype", () => {
  let placed = 0;
  const property = fc.property(
    value,
    fc.array(fc.array(path, { maxLength: 2 }), { maxLength: 3 }),
    (variables, lists) => {
      const operations = JSON.parse(JSON.stringify({ variables }));
      try {
        for (const [name, { fill }] of readFileMap({ ...lists }, operations)) fill(`file ${name}`);
      } catch (error) {
        return void expect(error).toBeInstanceOf(ClaimcheckError);
      }
      const sent = JSON.stringify(operations);
      expect(sent.length).toBeLessThan(2000);
      for (const [name, paths] of lists.entries()) {
        for (const each of paths) {
          expect(each.split(".").reduce((parent, next) => parent[next], JSON.parse(sent))).toBe(`file ${name}`);
          placed += 1;
        }
      }
    },
  );
  fc.assert(property, { seed: 7, numRuns: 1500 });
  expect(placed).toBeGreaterThan(100);
  for (const shared of [Object, Object.prototype, Array, Array.prototype]) expect(Object.keys(shared)).toEqual([]);
});
