import { ClaimcheckError, systemCode } from "../../base/errors.js";

/** S3's name for a failure, such as NoSuchKey, or the system's, such as ECONNREFUSED. */
export function failureName(error: unknown): string {
  return systemCode(error) ?? (error as Error).name;
}

export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } }).$metadata?.httpStatusCode;
}

/** Google's server says so with a 400, others with a 405 or a 501. */
export function isUnsupported(error: unknown): boolean {
  return failureName(error) === "NotImplemented" || statusOf(error) === 405 || statusOf(error) === 501;
}

/** Another write to the key got in the way: 409 on Amazon, 429 on Cloudflare. */
export function isContended(error: unknown): boolean {
  return statusOf(error) === 409 || statusOf(error) === 429;
}

const passingStatuses = new Set([408, 500, 502, 503, 504]);
/** These may come with any status: a completion sends its 200 before it knows the outcome. */
const passingNames = /^(InternalError|SlowDown|ServiceUnavailable|RequestTimeout|TimeoutError|AbortError)$/;
const networkCodes = /^E(CONN\w+|PIPE|TIMEDOUT|(HOST|NET)(UNREACH|DOWN)|AI_AGAIN|NOTFOUND)$/;
const wordedFromPassing = new WeakSet<object>();

/** Whether the same request may work later. Takes the SDK's error, or what `storageError` made of it. */
export function mayPass(error: unknown): boolean {
  if (error instanceof ClaimcheckError) return wordedFromPassing.has(error);
  const name = failureName(error);
  const byStatus = passingStatuses.has(statusOf(error) ?? 0) || isContended(error);
  return !isFull(error) && (byStatus || passingNames.test(name) || networkCodes.test(name));
}

/** Amazon's S3 is never full, but other servers can be. */
function isFull(error: unknown): boolean {
  return statusOf(error) === 507 || /Quota|StorageFull/.test(failureName(error));
}

/** Only the name and the words are kept as the cause: the SDK's errors can also hold the signed request. */
export function storageError(error: unknown): Error {
  if (error instanceof ClaimcheckError) return error;
  const name = failureName(error);
  const cause = new Error((error as Error).message || name);
  if (isFull(error)) return new ClaimcheckError("STORAGE_FULL", "Storage is full.", {}, { cause });
  // The answer to a HEAD has no body, and so no name.
  const reason = /^(Unknown|Error$)/.test(name) ? statusOf(error) : name;
  const worded = new ClaimcheckError(
    "UNAVAILABLE",
    `Storage is not usable${reason ? ` (${reason})` : ""}.`,
    {},
    { cause },
  );
  if (mayPass(error)) wordedFromPassing.add(worded);
  return worded;
}

export function throwStorageError(error: unknown): never {
  throw storageError(error);
}

/** For `.catch`, where the failure of this name is an answer. */
export function ignoring(name: string): (error: unknown) => undefined {
  return (error) => (failureName(error) === name ? undefined : throwStorageError(error));
}
