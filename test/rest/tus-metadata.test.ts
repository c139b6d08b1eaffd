import fc from "fast-check";
import { expect, test } from "vitest";
import { ClaimcheckError } from "../../src/base/errors.js";
import { parseMetadata } from "../../src/rest/tus-metadata.js";
import { encodeMetadata } from "../support/tus.js";

const read = (header) => [...parseMetadata(header)].map(([key, value]) => [key, String(value)]);
const pairs = fc.dictionary(fc.stringMatching(/^[!-+\--~]{1,8}$/), fc.string({ unit: "grapheme" }), { maxKeys: 5 });

test.each([
  ["", {}],
  ["a,b ,c YQ==", { a: "", b: "", c: "a" }],
  [" a  YQ== ,\tb YQ,", { a: "a", b: "a" }],
  ["a Pz8-", { a: "??>" }],
  [`${Buffer.from("größe").toString("latin1")} MQ==`, { größe: "1" }],
])("%j is read", (header, expected) => {
  expect(Object.fromEntries(read(header))).toEqual(expected);
});

test.each([
  ["a YQ==,a Yg==", 'The key "a" comes twice'],
  ["a report.pdf", 'The value of "a" is not base64'],
  ["a YQ== Yg==", 'The value of "a" is not base64'],
  ["a Y", 'The value of "a" is not base64'],
])("%j is refused", (header, sentence) => {
  expect(() => parseMetadata(header)).toThrow(sentence);
});

test("whatever a client encodes is read back", () => {
  const property = fc.property(pairs, (values) => {
    expect(read(encodeMetadata(values))).toEqual(Object.entries(values));
  });
  fc.assert(property, { seed: 1 });
});

test("a damaged header is read, or refused as the client's mistake", () => {
  const property = fc.property(
    pairs,
    fc.nat(),
    fc.nat(3),
    fc.string({ unit: "binary-ascii" }),
    (values, at, cut, noise) => {
      const header = encodeMetadata(values);
      const start = at % (header.length + 1);
      try {
        expect(parseMetadata(header.slice(0, start) + noise + header.slice(start + cut))).toBeInstanceOf(Map);
      } catch (error) {
        expect([error instanceof ClaimcheckError, error.code]).toEqual([true, "INVALID_INPUT"]);
      }
    },
  );
  fc.assert(property, { seed: 1, numRuns: 500 });
});
