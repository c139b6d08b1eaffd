import type { ImageSize } from "../../content-type/traits.js";
import type { ImageLimits } from "../../uploads/ports/renderer.js";
import { isTooLarge } from "../../uploads/variants/limits.js";
import type { Answer } from "../messages.js";

/** Ends a job with this answer. Any other error means that the image is broken. */
export class Refusal extends Error {
  constructor(readonly answer: Answer) {
    super(answer.kind);
  }
}

export function assertSize({ width, height }: ImageSize, limits: ImageLimits): void {
  if (isTooLarge({ width, height }, limits)) throw new Refusal({ kind: "too large", width, height });
}
