import { quote } from "../../base/text.js";
import { invalidInput } from "../../uploads/input.js";

export type DateOrder = "dmy" | "mdy";

const months = "january february march april may june july august september october november december".split(" ");
const weekday = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /;
const clock = /(?:^|,? (?:at )?|t)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)?/;
const zone = /^ ?(?:z|utc?|gmt)? ?(?:([+-])([01]?\d):?([0-5]\d)?)?(?: utc| \(.*\))?$/;

/** Milliseconds since the epoch, from a date as a database, a spreadsheet or a program writes it. No zone is UTC. */
export function parseDate(original: string, order: DateOrder | undefined): number {
  const refuse = (problem = "is not a date. Write it as 2019-04-03 or 2019-04-03T14:30:00Z"): never => {
    throw invalidInput("createdAt", `${quote(original)} ${problem}`);
  };
  if (original.length > 100) refuse();
  const text = original.normalize("NFKC").toLowerCase().replace(/\s+/g, " ").trim().replace(weekday, "");
  if (/^\d{9,10}(\.\d+)?$/.test(text)) return Math.round(Number(text) * 1000);
  if (/^\d{12,13}$/.test(text)) return Number(text);
  if (/^\d{5}([.,]\d+)?$/.test(text)) refuse("may be a spreadsheet's number for a day. Format the column as a date");

  const spelled = text.replace(/^(\d{4})(\d\d)(\d\d)(?:t?(\d\d)(\d\d)(\d\d))?(?!\d)/, (_, y, m, d, ...time) =>
    time[0] ? `${y}-${m}-${d}t${time.slice(0, 3).join(":")}` : `${y}-${m}-${d}`,
  );
  const time = clock.exec(spelled);
  const [year, month, day] = calendarDay(spelled.slice(0, time?.index), order, refuse);
  const [whole = "", hour = 0, minute = 0, second = 0, fraction = "", half] = time ?? [];
  const [, sign, offsetHours = 0, offsetMinutes = 0] =
    zone.exec(time ? spelled.slice(time.index + whole.length) : "") ??
    refuse("ends in an unknown or ambiguous zone. Give an offset, such as +01:00");
  const midnight = new Date(Date.UTC(year, month - 1, day));
  if (midnight.getUTCFullYear() !== year || midnight.getUTCMonth() !== month - 1) refuse();
  if (+hour > (half ? 12 : 23) || +minute > 59 || +second > 60) refuse();
  const hours = half ? (+hour % 12) + (half === "pm" ? 12 : 0) : +hour;
  const minutes = hours * 60 + +minute - (sign === "-" ? -1 : 1) * (+offsetHours * 60 + +offsetMinutes);
  return midnight.getTime() + (minutes * 60 + +second) * 1000 + Number(fraction.padEnd(3, "0").slice(0, 3));
}

function calendarDay(
  text: string,
  order: DateOrder | undefined,
  refuse: (problem?: string) => never,
): [year: number, month: number, day: number] {
  const parts = text.replace(/(?<=\d)(st|nd|rd|th)\b/, "").match(/[^-/., 年月日]+/g) ?? [];
  const named = parts.map((part) => months.findIndex((name) => part.length > 2 && name.startsWith(part)) + 1);
  const [a, b, c] = parts.map((part, index) => named[index] || (/^(\d\d?|\d{4})$/.test(part) ? Number(part) : NaN));
  if (a === undefined || b === undefined || c === undefined || parts.length > 3 || named[2]) return refuse();
  if (Number.isNaN(a + b + c) || (named[0] && named[1])) return refuse();
  if (!named[0] && parts[0]?.length === 4) return c <= 31 ? [a, b, c] : refuse();

  // With two digits, even the year's place is a guess. Whoever writes points between the numbers puts the day first.
  const shortYear = parts[2]?.length !== 4;
  const evident = a > 12 || a === b ? "dmy" : b > 12 ? "mdy" : text.includes(".") ? "dmy" : undefined;
  const chosen = named[0] ? "mdy" : named[1] ? "dmy" : (order ?? evident);
  if (!chosen || (shortYear && !order && !named[0])) {
    refuse("is ambiguous. Add --date-order dmy if the day comes first, or --date-order mdy if the month does");
  }
  const year = shortYear ? c + (c < 70 ? 2000 : 1900) : c;
  return Math.max(a, b) > 31 ? refuse() : chosen === "dmy" ? [year, b, a] : [year, a, b];
}
