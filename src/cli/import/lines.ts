import { createReadStream } from "node:fs";
import fs from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { ClaimcheckError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import { detectUnicode } from "../../base/unicode.js";
import { decoderFor } from "../../multipart/charsets.js";

export interface Line {
  /** From 1. */
  number: number;
  text: string;
  /** Why the text cannot be trusted, if it cannot. */
  problem: string | undefined;
}

export const maxRowLength = 1_000_000;

export function badManifest(problem: string): ClaimcheckError {
  return new ClaimcheckError("INVALID_INPUT", `The manifest ${problem}.`);
}

/** The lines of a text file, whatever ends them. Unless its first bytes show the encoding, it is `charset`. */
export async function* readLines(path: string, charset = "UTF-8"): AsyncGenerator<Line> {
  const stats = await fs.stat(path).catch(() => undefined);
  if (!stats?.isFile()) throw badManifest(`${quote(path)} ${stats ? "is not a plain file" : "does not exist"}`);
  const { encoding, markLength } = detectUnicode(await buffer(createReadStream(path, { end: 3 })));
  if (encoding.startsWith("utf-32")) throw badManifest("is not text, or is UTF-32. Save it as UTF-8");
  const wide = encoding === "utf-8" ? undefined : new TextDecoder(encoding);
  const decode = decoderFor(markLength > 0 ? "utf-8" : charset);
  if (!decode) throw badManifest(`cannot be read as ${quote(charset)}, which is no known encoding`);

  let number = 0;
  const toLine = (raw: string): Line => {
    number += 1;
    if (raw.length > maxRowLength) return { number, text: "", problem: "is longer than a million characters" };
    const text = wide ? raw : decode(Buffer.from(raw, "latin1"));
    const problem = `is not valid ${charset}. Name the manifest's encoding, as in --encoding windows-1252`;
    return text === undefined ? { number, text: raw, problem } : { number, text, problem: undefined };
  };
  let rest = "";
  for await (const chunk of createReadStream(path, { start: markLength })) {
    // Any narrow encoding can be split as Latin-1, so a bad byte spoils one line. A last CR may yet get its LF.
    const lines = (rest + (wide?.decode(chunk, { stream: true }) ?? chunk.toString("latin1"))).split(/\r\n|\n|\r(?!$)/);
    rest = (lines.pop() as string).slice(-maxRowLength - 2);
    for (const raw of lines) yield toLine(raw);
  }
  if (rest !== "") yield toLine(rest.replace(/\r$/, ""));
}
