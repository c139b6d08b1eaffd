import { find } from "./dom.js";

/** Files may be chosen, or dropped anywhere: a drop that missed the zone would make the browser leave the page. */
export function onFiles(take: (files: File[]) => void): void {
  const input = find<HTMLInputElement>("#files");
  input.addEventListener("change", () => {
    take([...(input.files ?? [])]);
    // Otherwise choosing the same file again would not be a change.
    input.value = "";
  });

  for (const type of ["dragover", "dragleave", "drop"] as const) {
    addEventListener(type, (event) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      find("#drop-zone").classList.toggle("over", type === "dragover");
      if (type === "drop") take([...event.dataTransfer.files]);
    });
  }
}
