import fc from "fast-check";
import { expect, test } from "vitest";
import { encodeWithin } from "../../src/graphql/answer.js";
import { chooseMediaType, legacyType, responseType } from "../../src/graphql/media-type.js";
import { startService } from "../support/service.js";

const [older, newer] = ["application/json", "application/graphql-response+json"];

test.each([
  [`${newer}, ${older}`, responseType],
  [`${older}, ${newer}`, legacyType],
  [`${older};q=0.9, ${newer}`, responseType],
  [`${newer};q=0.5, ${older};q=0.6`, legacyType],
  [`${newer};q=0, */*`, legacyType],
  [`${older}; Q=0, application/*`, responseType],
  [`${newer};charset=latin1, ${older};charset="UTF-8"`, legacyType],
  ["text/html, */*;q=0.1", legacyType],
  [`${older};q=0`, undefined],
  ["*/*;q=0", undefined],
  ["text/html", undefined],
])("Accept: %s", (accept, type) => {
  expect(chooseMediaType(accept)).toBe(type);
});

test("an operation that is refused before it runs gets 400 under the newer type, and one that ran gets 200", async () => {
  const server = await startService();
  const statusOf = async (accept, variables) => {
    const body = JSON.stringify({ query: "query ($first: Int!) { uploads(first: $first) { __typename } }", variables });
    return (await server.json("/graphql", { method: "POST", headers: { accept, "content-type": older }, body })).status;
  };
  const cases = [[newer], [newer, { first: "one" }], [newer, { first: -1 }], [older]];
  expect(await Promise.all(cases.map((each) => statusOf(...each)))).toEqual([400, 400, 200, 200]);
});

test("an answer is encoded as JSON.stringify would, if it fits to the byte", () => {
  const large = fc.constantFrom("", "é\n\u{1f600}".repeat(20_000));
  const answer = fc.record({
    a: fc.array(fc.oneof(fc.jsonValue(), large), { maxLength: 4 }),
    b: fc.constant(undefined),
  });
  const property = fc.property(answer, (value) => {
    const expected = Buffer.from(JSON.stringify(value));
    expect(encodeWithin(expected.length, value)?.equals(expected)).toBe(true);
    expect(encodeWithin(expected.length - 1, value)).toBeUndefined();
  });
  fc.assert(property, { seed: 21, numRuns: 50 });
});
