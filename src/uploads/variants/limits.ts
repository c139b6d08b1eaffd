import type { ImageSize } from "../../content-type/traits.js";
import type { ImageLimits } from "../ports/renderer.js";

export interface ImageSettings {
  maxImagePixels: number;
  maxImageMemory?: number | undefined;
}

/** Decoders hold many whole rows at once, so a long side costs memory however few the pixels. A JPEG ends at 65,535. */
const maxSide = 100_000;

/** More than the hungriest format needs, so that raising `maxImagePixels` is enough to admit a larger photo. */
const bytesPerPixel = 30;

export function imageLimits({ maxImagePixels: maxPixels, maxImageMemory }: ImageSettings): ImageLimits {
  return { maxPixels, maxSide, maxMemory: maxImageMemory ?? Math.max(2 * 1024 ** 3, bytesPerPixel * maxPixels) };
}

export function isTooLarge({ width, height }: ImageSize, limits: ImageLimits): boolean {
  return width * height > limits.maxPixels || Math.max(width, height) > limits.maxSide;
}
