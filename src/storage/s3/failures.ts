import { ClaimcheckError, systemCode } from "../../base/errors.js";

/** S3's name for a failure, such as NoSuchKey, or the system's, such as ECONNREFUSED. */
export function failureName(error: unknown): string {
  return systemCode(error) ?? (error as Error).name;
}

export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } }).$metadata?.httpStatusCode;
}

/** Only the name and the words are kept as the cause: the SDK's errors can also hold the signed request. */
export function storageError(error: unknown): Error {
  if (error instanceof ClaimcheckError) return error;
  const name = failureName(error);
  const cause = new Error((error as Error).message || name);
  // Amazon's S3 is never full, but other servers can be.
  if (statusOf(error) === 507 || /Quota|StorageFull/.test(name)) {
    return new ClaimcheckError("STORAGE_FULL", "Storage is full.", {}, { cause });
  }
  // The answer to a HEAD has no body, and so no name.
  const reason = /^(Unknown|Error$)/.test(name) ? statusOf(error) : name;
  return new ClaimcheckError("UNAVAILABLE", `Storage is not usable${reason ? ` (${reason})` : ""}.`, {}, { cause });
}

export function throwStorageError(error: unknown): never {
  throw storageError(error);
}

/** For `.catch`, where the failure of this name is an answer. */
export function ignoring(name: string): (error: unknown) => undefined {
  return (error) => (failureName(error) === name ? undefined : throwStorageError(error));
}
