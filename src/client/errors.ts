import type { ErrorCode } from "../base/errors.js";

/** The server's codes, and three for what it cannot report itself. */
export type ClientErrorCode = ErrorCode | "NETWORK" | "BAD_RESPONSE" | "UNREADABLE_FILE";

interface Facts {
  status?: number | undefined;
  details?: Record<string, unknown> | undefined;
  cause?: unknown;
}

export class ClaimcheckClientError extends Error {
  override readonly name: string = "ClaimcheckClientError";
  readonly code: ClientErrorCode;
  /** The HTTP status, if there was an answer. GraphQL refuses a claim with 200. */
  readonly status: number | undefined;
  /** Such as `field`, `limit` or a claim's `problems`. */
  readonly details: Record<string, unknown>;

  constructor(code: ClientErrorCode, message: string, { status, details = {}, cause }: Facts = {}) {
    super(message, cause === undefined ? {} : { cause });
    this.code = code;
    this.status = status;
    this.details = details;
  }
}

export function hasCode(error: unknown, ...codes: ClientErrorCode[]): error is ClaimcheckClientError {
  return error instanceof ClaimcheckClientError && codes.includes(error.code);
}

export function invalidInput(message: string): ClaimcheckClientError {
  return new ClaimcheckClientError("INVALID_INPUT", message);
}

/** Node keeps the reason in the cause of "fetch failed". Browsers give none, and a refusal by CORS looks the same. */
export function networkError(url: URL, cause?: unknown): ClaimcheckClientError {
  const inner = (cause as { cause?: { message?: string; code?: string } } | undefined)?.cause;
  const reason = inner?.message || inner?.code;
  const isForeign = globalThis.location !== undefined && location.origin !== url.origin;
  const hint = isForeign ? " If the server is up, check that its corsOrigins lists this page's origin." : "";
  const message = `There was no answer from ${url.origin}${reason ? ` (${reason})` : ""}.${hint}`;
  return new ClaimcheckClientError("NETWORK", message, { cause });
}

export function unreadableFile(name: string, cause: unknown): ClaimcheckClientError {
  const reason = cause instanceof Error ? cause.message : String(cause);
  return new ClaimcheckClientError("UNREADABLE_FILE", `${JSON.stringify(name)} cannot be read: ${reason}`, { cause });
}
