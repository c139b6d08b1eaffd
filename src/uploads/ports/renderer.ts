import type { Readable } from "node:stream";
import { ClaimcheckError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import type { ImageSize } from "../../content-type/traits.js";
import type { Rendering } from "../variants/recipe.js";

/** Turns an image into the bytes of a variant. It fails with NOT_AN_IMAGE, with UNAVAILABLE, or as `open` does. */
export interface Renderer {
  render(original: Original, rendering: Rendering, maxPixels: number): Promise<Buffer>;
  close(): Promise<void>;
}

export interface Original {
  id: string;
  size: number;
  /** Called when its turn comes, so that a waiting image holds nothing open. */
  open(): Promise<Readable>;
}

export function notAnImage(id: string, why: string, details = {}, options?: ErrorOptions): ClaimcheckError {
  const message = `Upload ${quote(id)} has no variants, because it ${why}.`;
  return new ClaimcheckError("NOT_AN_IMAGE", message, { id, ...details }, options);
}

export function tooManyPixels(id: string, { width, height }: ImageSize, limit: number): ClaimcheckError {
  const why = `is ${width} by ${height}, which is over ${limit.toLocaleString("en-US")} pixels (maxImagePixels)`;
  return notAnImage(id, why, { setting: "maxImagePixels", limit });
}
