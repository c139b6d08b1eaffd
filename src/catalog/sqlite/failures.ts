import { ClaimcheckError, systemCode } from "../../base/errors.js";

/** A commit failed in a way that may have left it on disk all the same. */
export class CommitInDoubt extends Error {
  constructor(cause: unknown) {
    super(`The commit failed: ${systemCode(cause)}`, { cause });
  }
}

export function isBusy(error: unknown): boolean {
  return systemCode(error)?.startsWith("SQLITE_BUSY") ?? false;
}

/** Words a failure of SQLite or of the disk for the caller. Anything else, such as a refused claim, passes through. */
export function catalogError(cause: unknown): unknown {
  const code = systemCode(cause);
  if (cause instanceof ClaimcheckError || (code === undefined && !(cause instanceof CommitInDoubt))) return cause;
  if (code === "SQLITE_FULL" || code === "ENOSPC") {
    return new ClaimcheckError("STORAGE_FULL", "The catalog's disk is full.", {}, { cause });
  }
  const problem = isBusy(cause) ? "is locked by another process. Try again" : "is not usable";
  return new ClaimcheckError("UNAVAILABLE", `The catalog ${problem}.`, {}, { cause });
}
