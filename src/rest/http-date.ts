// https://www.rfc-editor.org/rfc/rfc9110#section-5.6.7

const months = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const weekday = "(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)";
const month = `(?<month>${months.join("|")})`;
const time = String.raw`(?<hour>[01]\d|2[0-3]):(?<minute>[0-5]\d):(?<second>[0-5]\d|60)`;

const formats = [
  String.raw`${weekday}, (?<day>\d\d) ${month} (?<year>\d{4}) ${time} GMT`,
  String.raw`(?:Mon|Tues|Wednes|Thurs|Fri|Satur|Sun)day, (?<day>\d\d)-${month}-(?<year>\d\d) ${time} GMT`,
  String.raw`${weekday} ${month} (?<day>[ \d]\d) ${time} (?<year>\d{4})`,
].map((format) => new RegExp(`^${format}$`));

/**
 * Milliseconds since the epoch, or NaN unless the text is in one of HTTP's three formats. Date.parse would take
 * nearly anything, and would read the format that names no zone as local time.
 */
export function parseHttpDate(text: string | null, thisYear?: number): number {
  const parts = text ? formats.map((format) => format.exec(text)?.groups).find(Boolean) : undefined;
  if (!parts) return Number.NaN;
  let year = Number(parts.year);
  if (parts.year?.length === 2) {
    const latest = (thisYear ?? new Date().getUTCFullYear()) + 50;
    year = latest - ((latest - year) % 100);
  }
  const date = new Date(0);
  date.setUTCFullYear(year, months.indexOf(parts.month as string), Number(parts.day));
  if (date.getUTCDate() !== Number(parts.day)) return Number.NaN;
  return date.setUTCHours(Number(parts.hour), Number(parts.minute), Number(parts.second));
}
