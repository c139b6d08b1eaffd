import { ClaimcheckError } from "../../base/errors.js";
import { quote } from "../../base/text.js";

export const variantFormats = {
  webp: { contentType: "image/webp", extension: "webp", quality: 80 },
  jpeg: { contentType: "image/jpeg", extension: "jpg", quality: 80 },
  png: { contentType: "image/png", extension: "png", quality: 100 },
  avif: { contentType: "image/avif", extension: "avif", quality: 50 },
} as const;

/** All that decides a variant's bytes. */
export interface Rendering {
  width: number | null;
  height: number | null;
  fit: "inside" | "cover";
  format: keyof typeof variantFormats;
  quality: number;
}

export interface Recipe extends Rendering {
  name: string;
  /** Sixteen hex digits that change whenever the rendering does, and are the same on every node. */
  fingerprint: string;
  contentType: string;
  /** Without the dot. */
  extension: string;
}

export function recipeNamed(recipes: ReadonlyMap<string, Recipe>, name: string): Recipe {
  const recipe = recipes.get(name);
  if (recipe) return recipe;
  throw new ClaimcheckError("UNKNOWN_VARIANT", `There is no variant named ${quote(String(name))}.`, { variant: name });
}
