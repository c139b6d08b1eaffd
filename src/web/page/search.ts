import { find } from "./dom.js";

export interface Search {
  by: "record" | "owner" | "tenant" | "id";
  text: string;
}

/** Calls back with what to look for, or with nothing once the box is empty again. */
export function onSearch(use: (search: Search | undefined) => void): void {
  const [by, input] = [find<HTMLSelectElement>("#search-by"), find<HTMLInputElement>("#search-text")];
  const submit = (): void => {
    // A key may really begin or end with a space. An ID cannot, and often brings one along when it is pasted.
    const text = by.value === "id" ? input.value.trim() : input.value;
    use(text === "" ? undefined : { by: by.value as Search["by"], text });
  };
  find("#search").addEventListener("submit", submit);
  by.addEventListener("change", submit);
  input.addEventListener("input", () => input.value === "" && submit());
}
