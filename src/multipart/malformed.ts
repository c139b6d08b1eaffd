import { ClaimcheckError } from "../base/errors.js";

export function malformed(message: string, details?: Record<string, unknown>): ClaimcheckError {
  return new ClaimcheckError("MALFORMED_MULTIPART", message, details);
}
