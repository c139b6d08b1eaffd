import { CsvError, type Options, parse } from "csv-parse/sync";
import { count } from "../output.js";
import { type Line, maxRowLength } from "./lines.js";

export const separators = [",", ";", "\t", "|"];
const maxLinesInRow = 500;

/** How exports depart from RFC 4180, by the error that shows it: a quote in a bare cell, and MySQL's `\"`. */
const dialects: Record<string, Options> = {
  INVALID_OPENING_QUOTE: { relax_quotes: true },
  CSV_INVALID_CLOSING_QUOTE: { escape: "\\" },
  CSV_NON_TRIMABLE_CHAR_AFTER_CLOSING_QUOTE: { escape: "\\" },
};

/** The cells of one row. It is "open" if a quoted cell goes on past the end of the text. */
export function splitRow(text: string, delimiter: string, dialect?: Options): string[] | "open" | "broken" {
  try {
    return parse(text, { delimiter, trim: true, record_delimiter: "\n", ...dialect })[0] ?? [];
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    if (error.code === "CSV_QUOTE_NOT_CLOSED") return "open";
    return !dialect && dialects[error.code] ? splitRow(text, delimiter, dialects[error.code]) : "broken";
  }
}

/**
 * The rows of a table that is `width` cells wide, each with its first line. The parser gets one row at a time, so
 * that a stray quote costs its own line and does not swallow those that follow.
 */
export async function* csvRows(
  lines: AsyncIterator<Line>,
  delimiter: string,
  width: number,
): AsyncGenerator<Line & { cells: string[] }> {
  const ahead: Line[] = [];
  const peek = async (index: number): Promise<Line | undefined> => {
    const next = index === ahead.length && (await lines.next());
    if (next && !next.done) ahead.push(next.value);
    return ahead[index];
  };
  for (let first = await peek(0); first; first = await peek(0)) {
    let { text, problem } = first;
    let cells = splitRow(text, delimiter);
    let used = 1;
    while (cells === "open" && used < maxLinesInRow && text.length < maxRowLength) {
      const next = await peek(used++);
      if (!next) break;
      text += `\n${next.text}`;
      problem ??= next.problem;
      if (next.text.includes('"')) cells = splitRow(text, delimiter);
    }
    const fits = typeof cells !== "string" && cells.length === width;
    ahead.splice(0, fits ? used : 1);
    if (typeof cells === "string" || (!fits && used > 1)) {
      yield { ...first, cells: [], problem: first.problem ?? "has a quote that is not closed, or text after one" };
    } else if (problem || cells.some(Boolean)) {
      problem ??= fits ? undefined : `has ${count(cells.length, "cell")}, but there are ${width} columns`;
      yield { ...first, text, cells, problem };
    }
  }
}
