import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { posix, resolve } from "node:path";
import { ClaimcheckError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import { parsesAsJson } from "../../base/unicode.js";
import { invalidInput } from "../../uploads/input.js";
import { checkImportEntry, type ImportEntry } from "../../uploads/intake/import.js";
import { fileAt } from "../upload-file.js";
import { type DateOrder, parseDate } from "./dates.js";
import type { Column, ManifestRow } from "./manifest.js";

export interface Entry extends ImportEntry {
  /** The file's size, or why it cannot be read. That is no fault of a row that an earlier run has imported. */
  found: number | Error;
}

/** What a row asks for. Its path is relative to `folder`. Throws INVALID_INPUT for a bad row. */
export async function toEntry({ values, problem }: ManifestRow, folder: string, order?: DateOrder): Promise<Entry> {
  if (problem) throw new ClaimcheckError("INVALID_INPUT", `The line ${problem}.`);
  const text = (column: Column): string | undefined => toText(column, values[column]);
  const [path, record, slot = "default"] = [text("path"), text("record"), text("slot")];
  if (path === undefined || record === undefined) throw invalidInput(path ? "record" : "path", "is missing");
  const { createdAt, metadata } = values;
  const date = typeof createdAt === "number" ? String(createdAt) : text("createdAt");
  if (typeof metadata === "string" && !parsesAsJson(metadata)) throw invalidInput("metadata", "is not valid JSON");

  // Windows writes the other slash, and macOS writes an accent as a character of its own.
  const portable = posix.normalize(path.replaceAll("\\", "/")).normalize("NFC");
  const spelling = [path, portable, portable.normalize("NFD")].find((each) => existsSync(resolve(folder, each)));
  const entry = {
    key: createHash("sha256")
      .update(JSON.stringify([portable, record, slot]))
      .digest("base64url"),
    record,
    slot,
    filename: text("filename") ?? posix.basename(portable),
    owner: text("owner"),
    tenant: text("tenant"),
    createdAt: date === undefined ? undefined : new Date(parseDate(date, order)),
    metadata: typeof metadata === "string" ? (JSON.parse(metadata) ?? undefined) : metadata,
    ...(await sourceAt(resolve(folder, spelling ?? path))),
  };
  checkImportEntry(entry);
  return entry;
}

/** A table's own ID is often a number, and mongoexport wraps its IDs and dates. */
function toText(column: Column, given: unknown): string | undefined {
  const { $oid, $date } = (given ?? {}) as Record<string, unknown>;
  const value = $oid ?? $date ?? given;
  if (Number.isSafeInteger(value)) return String(value);
  if (value !== undefined && typeof value !== "string") throw invalidInput(column, "must be text");
  // Spreadsheets shorten a long number, and pandas adds a point to those of a column that has gaps.
  const isMangled =
    /^\d([.,]\d+)?E\+\d\d$/.test(value ?? "") || (/^(owner|tenant)$/.test(column) && /^\d+\.0$/.test(value ?? ""));
  if (!isMangled) return value;
  throw invalidInput(
    column,
    `${quote(value ?? "")} looks like an ID that was reformatted as a number. Export the column as text`,
  );
}

async function sourceAt(path: string): Promise<Pick<Entry, "found" | "open">> {
  try {
    const { size, streamFrom } = await fileAt(path);
    if (size === undefined || !streamFrom) throw invalidInput("path", `${quote(path)} is not a plain file`);
    return { found: size, open: () => streamFrom(0) as AsyncIterable<Buffer> };
  } catch (error) {
    const open = (): never => {
      throw error;
    };
    return { found: error as Error, open };
  }
}
