/** Every error code, with its HTTP status. REST, GraphQL, the CLI and the library all use this table. */
export const statusOfCode = {
  MALFORMED_MULTIPART: 400,
  NO_FILES: 400,
  INVALID_INPUT: 400,
  UNKNOWN_POLICY: 400,
  UNKNOWN_VARIANT: 400,
  DIGEST_MISMATCH: 400,
  UNAUTHENTICATED: 401,
  FORBIDDEN: 403,
  NOT_FOUND: 404,
  METHOD_NOT_ALLOWED: 405,
  TIMEOUT: 408,
  ALREADY_CLAIMED: 409,
  POLICY_MISMATCH: 409,
  INCOMPLETE: 409,
  OFFSET_MISMATCH: 409,
  EXPIRED: 410,
  PRECONDITION_FAILED: 412,
  FILE_TOO_LARGE: 413,
  FIELD_TOO_LARGE: 413,
  REQUEST_TOO_LARGE: 413,
  TOO_MANY_PARTS: 413,
  NOT_MULTIPART: 415,
  TYPE_NOT_ALLOWED: 415,
  UNSUPPORTED_MEDIA_TYPE: 415,
  NOT_AN_IMAGE: 415,
  RANGE_NOT_SATISFIABLE: 416,
  MISSING_FIELD: 422,
  UNEXPECTED_FIELD: 422,
  TOO_MANY_VALUES: 422,
  INVALID_FIELD: 422,
  IMAGE_OUT_OF_BOUNDS: 422,
  REJECTED: 422,
  LOCKED: 423,
  QUOTA_EXCEEDED: 429,
  INTERNAL: 500,
  UNAVAILABLE: 503,
  STORAGE_FULL: 507,
} as const;

export type ErrorCode = keyof typeof statusOfCode;

const brand = Symbol.for("claimcheck.error");

/** An error whose message, code and details are safe to show to the caller. The `cause`, if any, is for the log. */
export class ClaimcheckError extends Error {
  override readonly name: string = "ClaimcheckError";
  readonly code: ErrorCode;
  readonly status: number;
  readonly details: Record<string, unknown>;
  /** The code and the details, where GraphQL servers look for them. */
  readonly extensions: Record<string, unknown>;

  constructor(code: ErrorCode, message: string, details: Record<string, unknown> = {}, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
    this.status = statusOfCode[code];
    this.details = details;
    this.extensions = { ...details, code };
    Object.defineProperty(this, brand, { value: true });
  }

  /** By brand, not prototype: the library hands out errors that are also the application's GraphQLError. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return value instanceof Object && brand in value;
  }
}

/** The one place where an unexpected error is masked, so that no path, query or stack reaches a caller. */
export function toClaimcheckError(error: unknown): ClaimcheckError {
  if (error instanceof ClaimcheckError) return error;
  return new ClaimcheckError("INTERNAL", "Something went wrong on the server.", {}, { cause: error });
}

/** The `code` of a system or driver error, such as ENOENT or SQLITE_BUSY. */
export function systemCode(error: unknown): string | undefined {
  // Not instanceof Error: under Jest, Node's own errors come from another realm.
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === "string" ? code : undefined;
}
