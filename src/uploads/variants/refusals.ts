import { ClaimcheckError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import type { ImageSize } from "../../content-type/traits.js";

export function notAnImage(id: string, why: string, details = {}, options?: ErrorOptions): ClaimcheckError {
  const message = `Upload ${quote(id)} has no variants, because it ${why}.`;
  return new ClaimcheckError("NOT_AN_IMAGE", message, { id, ...details }, options);
}

export function tooManyPixels(id: string, { width, height }: ImageSize, limit: number): ClaimcheckError {
  const why = `is ${width} by ${height}, which is over ${limit.toLocaleString("en-US")} pixels (maxImagePixels)`;
  return notAnImage(id, why, { setting: "maxImagePixels", limit });
}
