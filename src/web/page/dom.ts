export function find<Found extends HTMLElement = HTMLElement>(selector: string, within: ParentNode = document): Found {
  const found = within.querySelector<Found>(selector);
  if (!found) throw new Error(`The page has no ${selector}.`);
  return found;
}

export function fromTemplate(id: string): HTMLElement {
  return document.importNode(find("li", find<HTMLTemplateElement>(id).content), true);
}

/** Leaves the same text alone, so that a selection survives and a screen reader does not repeat it. */
export function setText(element: HTMLElement, text: string): void {
  if (element.textContent !== text) element.textContent = text;
}

/** Removes a row. If it had the focus, the same control of a neighbour gets it, or else `fallback`. */
export function removeRow(row: HTMLElement, fallback: HTMLElement): void {
  const focused = document.activeElement;
  if (focused instanceof HTMLElement && row.contains(focused)) {
    const { action } = focused.dataset;
    const neighbour = row.nextElementSibling ?? row.previousElementSibling;
    const control = neighbour?.querySelector<HTMLElement>(action ? `[data-action="${action}"]` : "button");
    (control ?? fallback).focus({ preventScroll: true });
  }
  row.remove();
}
