import { announce } from "./notices.js";

/**
 * Copies what `source` holds, and says so on the button for a moment. A page on plain HTTP has no clipboard, so there
 * the text is shown and selected for the user to copy.
 */
export async function copy(source: HTMLElement, button: HTMLElement, label: string): Promise<void> {
  try {
    await navigator.clipboard.writeText(source.textContent ?? "");
    button.textContent = "Copied";
  } catch {
    source.hidden = false;
    getSelection()?.selectAllChildren(source);
    button.textContent = "Selected";
  }
  announce(button.textContent);
  setTimeout(() => {
    button.textContent = label;
  }, 1500);
}
