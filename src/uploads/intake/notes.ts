import { types } from "node:util";
import { invalidInput } from "../input.js";
import { checkMetadata } from "../metadata.js";
import type { NewFile } from "../ports/catalog.js";

/** More than any two clocks or time zones differ by. */
const leeway = 24 * 3_600_000;

/** What the backend alone may say of a new upload. */
export type Notes = Pick<NewFile, "metadata" | "createdAt">;

export function checkNotes({ metadata, createdAt }: { metadata?: unknown; createdAt?: unknown }): Notes {
  return {
    metadata: metadata === undefined || metadata === null ? undefined : checkMetadata(metadata),
    createdAt: createdAt === undefined || createdAt === null ? undefined : checkCreatedAt(createdAt),
  };
}

function checkCreatedAt(date: unknown): number {
  if (!types.isDate(date) || !(date.getUTCFullYear() >= 1)) throw invalidInput("createdAt", "must be a valid Date");
  if (date.getTime() > Date.now() + leeway) throw invalidInput("createdAt", "is in the future");
  return date.getTime();
}
