import { ClaimcheckError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import type { Rendering } from "../ports/renderer.js";

export const variantFormats = {
  webp: { contentType: "image/webp", extension: "webp", quality: 80 },
  jpeg: { contentType: "image/jpeg", extension: "jpg", quality: 80 },
  png: { contentType: "image/png", extension: "png", quality: 100 },
  avif: { contentType: "image/avif", extension: "avif", quality: 50 },
} as const;

export interface Recipe extends Rendering {
  name: string;
  /** Sixteen hex digits that change whenever the rendering does, and are the same on every node. */
  fingerprint: string;
  /** Whether it is made in the background once an image is stored. */
  eager: boolean;
  contentType: string;
  /** Without the dot. */
  extension: string;
}

export function recipeNamed(recipes: ReadonlyMap<string, Recipe>, name: string): Recipe {
  const recipe = recipes.get(name);
  if (recipe) return recipe;
  throw new ClaimcheckError("UNKNOWN_VARIANT", `There is no variant named ${quote(String(name))}.`, { variant: name });
}
