import { ClaimcheckError } from "../../base/errors.js";

export function lostBytes(): ClaimcheckError {
  return new ClaimcheckError("EXPIRED", "Storage no longer holds the bytes sent so far. Start the upload again.");
}

export function takenOver(): ClaimcheckError {
  return new ClaimcheckError("LOCKED", "Another request has taken this upload over. Ask for its offset again.");
}

export function pastTheEnd(length: number): ClaimcheckError {
  const message = `The request goes past the end of the upload, whose Upload-Length is ${length}.`;
  return new ClaimcheckError("REQUEST_TOO_LARGE", message, { limit: length });
}

export function wrongOffset(offset: number): ClaimcheckError {
  // The right offset is not given away here: it may be the full one of a file that is yet to be checked.
  const message = `The upload is not at offset ${offset}. Ask for its offset with HEAD.`;
  return new ClaimcheckError("OFFSET_MISMATCH", message);
}

/** Whether no later request could finish the upload: it breaks a rule, or storage has lost its bytes. */
export function isFinal(error: unknown): boolean {
  const codes = ["FILE_TOO_LARGE", "TYPE_NOT_ALLOWED", "IMAGE_OUT_OF_BOUNDS", "REJECTED", "EXPIRED"];
  return error instanceof ClaimcheckError && codes.includes(error.code);
}

/** Whether a change that threw this is known not to be committed. After an outage, nobody can tell. */
export function wasRefused(error: unknown): boolean {
  return error instanceof ClaimcheckError && error.status < 500;
}
