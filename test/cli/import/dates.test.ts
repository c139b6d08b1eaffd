import fc from "fast-check";
import { expect, test } from "vitest";
import { parseDate } from "../../../src/cli/import/dates.js";

const settings = { seed: 2604, numRuns: 300 };
const read = (text, order) => new Date(parseDate(text, order)).toISOString();

test.each([
  ["2019-04-25", "2019/4/25", "2019.04.25", "20190425", "25/04/2019", "4/25/2019", "25.04.2019", "25-04-2019"],
  ["25 Apr 2019", "April 25th, 2019", "Thursday, April 25, 2019", "25-APR-2019", "2019-Apr-25", "Apr 25, 19"],
  ["2019年4月25日", "２０１９-０４-２５", " 25\u00a0April\u00a02019 ", "1556150400", "1556150400000"],
])("a day is its midnight in UTC: %s and the like", (...texts) => {
  for (const text of texts) expect(read(text), text).toBe("2019-04-25T00:00:00.000Z");
});

test.each([
  "2019-04-25T14:30:00Z",
  "2019-04-25 14:30",
  "2019-04-25 14:30:00 UTC",
  "2019-04-25 16:30:00.000000+02",
  "2019-04-25 10:30:00 -0400",
  "2019-04-25T20:00:00+05:30",
  "2019-04-25 14:30:00 +0000 UTC",
  "2019-04-26T00:30:00,0004+10:00",
  "20190425T143000Z",
  "20190425143000",
  "4/25/2019 2:30 PM",
  "4/25/2019, 2:30:00\u202fPM",
  "April 25, 2019 at 2:30pm",
  "Thu, 25 Apr 2019 14:30:00 GMT",
  "Thu Apr 25 2019 16:30:00 GMT+0200 (Central European Summer Time)",
  "1556202600.0",
])("%s is half past two in UTC", (text) => {
  expect(read(text)).toBe("2019-04-25T14:30:00.000Z");
});

test("the order of day and month is never guessed", () => {
  for (const text of ["03/04/2019", "3-4-2019 10:00", "25/04/19", "25-Apr-19"]) {
    expect(() => read(text), text).toThrow(/is ambiguous.*--date-order/);
  }
  expect([read("03/04/2019", "dmy"), read("3/4/19", "mdy"), read("03.04.2019"), read("4/4/2019")]).toEqual(
    ["2019-04-03", "2019-03-04", "2019-04-03", "2019-04-04"].map((day) => `${day}T00:00:00.000Z`),
  );
  expect(read("4/25/99 12:05 AM", "mdy")).toBe("1999-04-25T00:05:00.000Z");
  expect(() => read("25/04/2019", "mdy")).toThrow("is not a date");
});

test.each([
  ["43580", "spreadsheet's number"],
  ["2019-04-25 14:30 CST", "ambiguous zone"],
  ...["2019-02-29", "2019-13-01", "2019-04-00", "0000-00-00 00:00:00", "2019-04-25 24:00", "2019-04-25 13:00 PM"]
    .concat(["2019", "April 2019", "yesterday", "14:30", "1.56E+12", "9".repeat(1_000_000)])
    .map((text) => [text, "is not a date"]),
])("refusal %#", (text, words) => {
  expect(() => read(text)).toThrow(words);
});

const instants = fc.date({ min: new Date("1975-01-01"), max: new Date("2069-12-01"), noInvalidDate: true });
const inUtc = (locale) => new Intl.DateTimeFormat(locale, { dateStyle: "short", timeStyle: "medium", timeZone: "UTC" });
const [american, swedish] = [inUtc("en-US"), inUtc("sv-SE")];
const spellings = (date) => [
  date.toISOString(),
  date.toUTCString(),
  date.toString(),
  american.format(date),
  swedish.format(date),
  String(date.getTime()),
];

test("any instant is read back from each way in which JavaScript writes it", () => {
  const property = fc.property(instants, (date) => {
    for (const text of spellings(date)) {
      expect(Math.floor(parseDate(text, "mdy") / 1000), text).toBe(Math.floor(date / 1000));
    }
  });
  fc.assert(property, { ...settings, numRuns: 100 });
});

test("a mutated date is a real instant or is refused as input", () => {
  const property = fc.property(instants, fc.nat(), fc.nat(), fc.string({ maxLength: 2 }), (date, which, at, junk) => {
    const text = spellings(date)[which % 6];
    const mutated = text.slice(0, at % text.length) + junk + text.slice((at % text.length) + 1);
    let outcome = false;
    try {
      outcome = Number.isSafeInteger(parseDate(mutated));
    } catch (error) {
      outcome = error.code === "INVALID_INPUT";
    }
    expect(outcome, mutated).toBe(true);
  });
  fc.assert(property, settings);
});
