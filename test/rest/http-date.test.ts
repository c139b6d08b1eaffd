import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { parseHttpDate } from "../../src/rest/http-date.js";

test.each(["Tue, 05 Mar 2024 07:08:09 GMT", "Tuesday, 05-Mar-24 07:08:09 GMT", "Tue Mar  5 07:08:09 2024"])(
  "%s is GMT, wherever the server is",
  (text) => {
    vi.stubEnv("TZ", "Asia/Tokyo");
    expect(parseHttpDate(text)).toBe(Date.UTC(2024, 2, 5, 7, 8, 9));
    vi.unstubAllEnvs();
  },
);

test("a year of two digits is at most fifty years ahead", () => {
  const yearOf = (digits) => new Date(parseHttpDate(`Monday, 01-Jan-${digits} 00:00:00 GMT`, 2026)).getUTCFullYear();
  expect(["00", "26", "76", "77", "99"].map(yearOf)).toEqual([2000, 2026, 2076, 1977, 1999]);
});

test.each([
  null,
  "",
  "0",
  "-1",
  "2024",
  "version 1",
  "2024-03-05T07:08:09Z",
  "Tue, 05 Mar 2024 07:08:09",
  "Tue, 05 Mar 2024 07:08:09 +0200",
  "Tue, 05 Mar 2024 24:00:00 GMT",
  "Fri, 30 Feb 2024 07:08:09 GMT",
  "Tue, 05 Mar 2024 07:08:09 GMT, Wed, 06 Mar 2024 07:08:09 GMT",
])("%j is no date", (text) => {
  expect(parseHttpDate(text)).toBeNaN();
});

test("a mutated date is either no date, or the one that it spells", () => {
  const anyDate = fc.date({ min: new Date("1000-01-01"), max: new Date("9999-01-01"), noInvalidDate: true });
  const insertion = fc.constantFrom("", "0", "1", "3", "9", " ", ":", "-", "Feb", "\n");
  const property = fc.property(anyDate, fc.nat(29), fc.nat(3), insertion, (date, at, cut, text) => {
    const whole = date.toUTCString();
    expect(parseHttpDate(whole)).toBe(Math.floor(date.getTime() / 1000) * 1000);
    const mutated = whole.slice(0, at) + text + whole.slice(at + cut);
    const parsed = parseHttpDate(mutated);
    if (!Number.isNaN(parsed)) expect(new Date(parsed).toUTCString().slice(3)).toBe(mutated.slice(3));
  });
  fc.assert(property, { seed: 4, numRuns: 1000 });
});
