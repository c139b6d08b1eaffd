import { copy } from "./clipboard.js";
import { find } from "./dom.js";
import type { Recipe } from "./recipes.js";

const kinds = ["curl", "graphql"] as const;

export function showRecipe(recipe: Recipe): void {
  find("#recipe-summary").textContent = recipe.summary;
  for (const kind of kinds) find(`[data-snippet="${kind}"] pre`).textContent = recipe[kind];
}

export function enableCopyButtons(): void {
  for (const kind of kinds) {
    const button = find(`[data-snippet="${kind}"] button`);
    button.addEventListener("click", () => copy(find(`[data-snippet="${kind}"] pre`), button, "Copy"));
  }
}
