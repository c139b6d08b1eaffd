import type { ImageSize } from "../../content-type/traits.js";
import type { Answer } from "../messages.js";

/** Ends a job with this answer. Any other error means that the image is broken. */
export class Refusal extends Error {
  constructor(readonly answer: Answer) {
    super(answer.kind);
  }
}

export function assertPixels({ width, height }: ImageSize, maxPixels: number): void {
  if (width * height > maxPixels) throw new Refusal({ kind: "too many pixels", width, height });
}
