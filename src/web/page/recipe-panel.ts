import { find } from "./dom.js";
import { announce } from "./notices.js";
import type { Recipe } from "./recipes.js";

const kinds = ["curl", "graphql"] as const;

export function showRecipe(recipe: Recipe): void {
  find("#recipe-summary").textContent = recipe.summary;
  for (const kind of kinds) find(`[data-snippet="${kind}"] pre`).textContent = recipe[kind];
}

export function enableCopyButtons(): void {
  for (const kind of kinds) {
    const button = find(`[data-snippet="${kind}"] button`);
    button.addEventListener("click", async () => {
      button.textContent = await copy(find(`[data-snippet="${kind}"] pre`));
      announce(button.textContent);
      setTimeout(() => {
        button.textContent = "Copy";
      }, 1500);
    });
  }
}

/** A page on plain HTTP has no clipboard, so there the text is selected for the user to copy. */
async function copy(code: HTMLElement): Promise<string> {
  try {
    await navigator.clipboard.writeText(code.textContent ?? "");
    return "Copied";
  } catch {
    getSelection()?.selectAllChildren(code);
    return "Selected";
  }
}
