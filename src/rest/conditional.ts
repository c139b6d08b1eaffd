import { ClaimcheckError } from "../base/errors.js";
import type { ByteRange } from "../uploads/ports/storage.js";
import { parseHttpDate } from "./http-date.js";

// Conditional and range requests: https://www.rfc-editor.org/rfc/rfc9110#section-13.2.2

export interface Validators {
  etag: string;
  modified: Date | undefined;
}

/** Whether the client's copy is current. Throws if the client wants only a version that this is not. */
export function isNotModified(headers: Headers, { etag, modified }: Validators): boolean {
  const lists = (value: string): boolean => value.split(",").some((tag) => ["*", etag].includes(tag.trim()));
  const modifiedSecond = wholeSecond(modified);
  // A date that is missing or not valid is NaN, so that no comparison with it holds.
  const dateIn = (name: string): number => parseHttpDate(headers.get(name));

  const match = headers.get("if-match");
  if (match === null ? modifiedSecond > dateIn("if-unmodified-since") : !lists(match)) {
    throw new ClaimcheckError(
      "PRECONDITION_FAILED",
      "The file does not meet the request's If-Match or If-Unmodified-Since.",
    );
  }
  const noneMatch = headers.get("if-none-match");
  return noneMatch === null ? modifiedSecond <= dateIn("if-modified-since") : lists(noneMatch.replaceAll("W/", ""));
}

/** The single range that was asked for. Several ranges, or one that does not parse, get the whole file. */
export function requestedRange(headers: Headers, { etag, modified }: Validators, size: number): ByteRange | undefined {
  const [, first, last] = /^bytes=\s*(\d*)-(\d*)\s*$/i.exec(headers.get("range") ?? "") ?? [];
  if (!first && !last) return undefined;
  if (first && last && Number(first) > Number(last)) return undefined;
  const condition = headers.get("if-range");
  if (condition !== null && condition !== etag && parseHttpDate(condition) !== wholeSecond(modified)) return undefined;
  // The end of an empty file is a range that can be met, but that Content-Range has no way to spell.
  if (size === 0 && !first && Number(last) > 0) return undefined;

  const start = first ? Number(first) : Math.max(0, size - Number(last));
  if (start >= size) {
    throw new ClaimcheckError("RANGE_NOT_SATISFIABLE", `The range lies outside the file's ${size} bytes.`, { size });
  }
  return { start, end: first && last ? Math.min(Number(last), size - 1) : size - 1 };
}

export function namesTag(headers: Headers, etag: string): boolean {
  return ["if-match", "if-none-match", "if-range"].some((name) => headers.get(name)?.includes(etag));
}

function wholeSecond(date: Date | undefined): number {
  return date ? Math.floor(date.getTime() / 1000) * 1000 : Number.NaN;
}
