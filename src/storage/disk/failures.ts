import { ClaimcheckError, systemCode } from "../../base/errors.js";

/** Words a file system error for the caller, who must not see its path. */
export function storageError(cause: unknown): Error {
  const code = systemCode(cause);
  if (cause instanceof ClaimcheckError || code === undefined) return cause as Error;
  return code === "ENOSPC" || code === "EDQUOT"
    ? new ClaimcheckError("STORAGE_FULL", "Storage is full.", {}, { cause })
    : new ClaimcheckError("UNAVAILABLE", `Storage is not usable (${code}).`, {}, { cause });
}

export function throwStorageError(cause: unknown): never {
  throw storageError(cause);
}

/** For `.catch`, where a file that is not there is an answer and not a failure. */
export function ignoreMissing(error: unknown): undefined {
  return systemCode(error) === "ENOENT" ? undefined : throwStorageError(error);
}
