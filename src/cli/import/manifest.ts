import { parsesAsJson } from "../../base/unicode.js";
import { csvRows, separators, splitRow } from "./csv.js";
import { badManifest, type Line, readLines } from "./lines.js";

const columns = ["path", "record", "slot", "filename", "owner", "tenant", "createdAt", "metadata"] as const;
export type Column = (typeof columns)[number];

/** A row as it was written. With a `problem`, its values may be wrong or absent. */
export interface ManifestRow {
  line: number;
  /** In characters. */
  length: number;
  values: Partial<Record<Column, unknown>>;
  problem: string | undefined;
}

export interface ReadingOptions {
  encoding?: string | undefined;
  /** Hears of each name that is no column's, for every row that has it. */
  onUnknown(name: string): void;
}

/** A title, a comment or Excel's `sep=` may stand above the names of the columns. */
const maxLinesAbove = 30;

/** The rows of a manifest in JSON Lines or CSV, told apart by their content. Blank rows are passed over. */
export async function* readManifest(path: string, options: ReadingOptions): AsyncGenerator<ManifestRow> {
  const lines = readLines(path, options.encoding);
  const head: Line[] = [];
  for await (const line of lines) {
    if (isBlank(line)) continue;
    const separator = separators.find((each) => isHeader(splitRow(line.text, each)));
    if (separator) return yield* tableRows(line, separator, lines, options);
    if (head.push(line) > maxLinesAbove) break;
    if (/^\s*\[\s*($|\{)/.test(line.text)) {
      throw badManifest("is a JSON array. Put one object on each line, as jq -c '.[]' does");
    }
    if (!/^\s*\{/.test(line.text)) continue;
    for (const each of head) yield jsonRow(each, options);
    for await (const each of lines) if (!isBlank(each)) yield jsonRow(each, options);
    return;
  }
  if (head.length === 0) throw badManifest("is empty");
  throw badManifest('must be JSON Lines, or CSV with a line of column names that has "path" and "record"');
}

function isBlank({ text, problem }: Line): boolean {
  return !problem && text.trim() === "";
}

function isHeader(cells: string[] | string): boolean {
  const named = typeof cells === "string" ? [] : cells.map(columnOf);
  return named.includes("path") && named.includes("record");
}

/** `createdAt`, `created_at` and `Created At` are one name. */
function columnOf(name: string): Column | undefined {
  const letters = name
    .slice(0, 100)
    .normalize("NFKC")
    .replace(/[^\p{L}\p{N}]/gu, "");
  return columns.find((column) => column.toLowerCase() === letters.toLowerCase());
}

async function* tableRows(
  header: Line,
  separator: string,
  lines: AsyncIterator<Line>,
  options: ReadingOptions,
): AsyncGenerator<ManifestRow> {
  const names = splitRow(header.text, separator) as string[];
  // Databases write a null in these two ways.
  const entries = (cells: string[]): [string, unknown][] =>
    names.map((name, index) => [name, /^(\\N|NULL)$/.test(cells[index] ?? "") ? null : cells[index]]);
  const { problem } = toRow({ ...header, problem: undefined }, entries([]), options);
  if (problem) throw badManifest(`${problem} in line ${header.number}`);
  for await (const row of csvRows(lines, separator, names.length)) yield toRow(row, entries(row.cells), options);
}

function jsonRow(line: Line, options: ReadingOptions): ManifestRow {
  const value: unknown = parsesAsJson(line.text) && JSON.parse(line.text);
  if (value instanceof Object && !Array.isArray(value)) return toRow(line, Object.entries(value), options);
  return toRow({ ...line, problem: line.problem ?? "is not one whole JSON object" }, [], options);
}

function toRow(line: Line, entries: [string, unknown][], { onUnknown }: ReadingOptions): ManifestRow {
  const row: ManifestRow = { line: line.number, length: line.text.length, values: {}, problem: line.problem };
  for (const [name, value] of entries) {
    const column = columnOf(name);
    if (column && column in row.values) row.problem ??= `names ${column} twice`;
    if (column) row.values[column] = value === "" || value === null ? undefined : value;
    else if (name !== "") onUnknown(name);
  }
  return row;
}
