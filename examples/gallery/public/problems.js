// Claimcheck words its refusals for developers. These are for the person, made from the error's code and details.
import { amount } from "./view.js";

const notAPicture = (name) => `${name} is not a picture that we can show. Try a JPEG, PNG, GIF, WebP or HEIC.`;

const wordings = {
  FILE_TOO_LARGE: ({ limit }, name) => `${name} is too large. The most that we take is ${amount(limit)}.`,
  TYPE_NOT_ALLOWED: (_, name) => notAPicture(name),
  IMAGE_OUT_OF_BOUNDS: ({ image }, name) =>
    image ? `${name} is too small. An avatar must be at least 64 by 64 pixels.` : notAPicture(name),
  QUOTA_EXCEEDED: ({ tenant, limit, used }) =>
    tenant
      ? `That does not fit in your plan, which has ${amount(Math.max(limit - used, 0))} left. Remove something first.`
      : "Too many of your uploads are unfinished. Try again tomorrow.",
  EXPIRED: () => "That upload took too long. Choose the file again.",
  NOT_FOUND: () => "That file is no longer there.",
  UNAUTHENTICATED: () => "Log in first.",
};

/** An error without a code is the gallery's own, and is worded for the person already. */
export function wordingOf({ code, details = {}, message }) {
  if (!code) return message;
  const name = details.filename ? `“${details.filename}”` : "That file";
  return wordings[code]?.(details, name) ?? "That did not work. Check your connection, and try again in a moment.";
}
