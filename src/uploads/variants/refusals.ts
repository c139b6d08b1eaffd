import { ClaimcheckError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import { formatLimit } from "../../base/units.js";
import type { ImageSize } from "../../content-type/traits.js";
import type { ImageLimits } from "../ports/renderer.js";

/** For what is wrong with the upload itself. */
export function notAnImage(id: string, why: string, details = {}, options?: ErrorOptions): ClaimcheckError {
  const message = `Upload ${quote(id)} has no variants, because it ${why}.`;
  return new ClaimcheckError("NOT_AN_IMAGE", message, { id, ...details }, options);
}

/** For what may go better another time. */
export function notMade(why: string, details = {}, options?: ErrorOptions): ClaimcheckError {
  return new ClaimcheckError("UNAVAILABLE", `The variant was not made, because ${why}.`, details, options);
}

export function tooLarge(
  id: string,
  { width, height }: ImageSize,
  { maxPixels, maxSide }: ImageLimits,
): ClaimcheckError {
  const over = (limit: number): string =>
    `is ${width} by ${height}, which is over ${limit.toLocaleString("en-US")} pixels`;
  return width * height > maxPixels
    ? notAnImage(id, `${over(maxPixels)} (maxImagePixels)`, { setting: "maxImagePixels", limit: maxPixels })
    : notAnImage(id, `${over(maxSide)} on a side`, { limit: maxSide });
}

export function tooMuchMemory(id: string, limit: number): ClaimcheckError {
  const why = `needs over ${formatLimit(limit)} of memory (maxImageMemory)`;
  return notAnImage(id, why, { setting: "maxImageMemory", limit });
}
