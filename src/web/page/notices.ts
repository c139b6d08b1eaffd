import { find, setText } from "./dom.js";

/** Tells a screen reader what the eye sees change. */
export function announce(text: string): void {
  find("#status").textContent = text;
}

/** Shows an error in its place on the page. Without one, it clears the place. */
export function showProblem(place: HTMLElement, error?: unknown): void {
  place.hidden = error === undefined;
  const { message = "", code } = (error ?? {}) as { message?: string; code?: unknown };
  setText(place, typeof code === "string" ? `${message} (${code})` : message);
}
