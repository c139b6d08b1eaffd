import { formatBytes, formatDuration } from "../../base/units.js";
import type { Policy } from "./api.js";
import { find, setText } from "./dom.js";
import type { Envelope } from "./recipes.js";

/** Chooses the policy and field that files go under, and asks for the policy's text fields. */
export class PolicyForm {
  private readonly form = find<HTMLFormElement>("#policy-form");
  private readonly policySelect = find<HTMLSelectElement>("#policy");
  private readonly fieldSelect = find<HTMLSelectElement>("#file-field");
  private policies: Policy[] = [];

  constructor() {
    this.policySelect.addEventListener("change", () => this.showFields());
    this.fieldSelect.addEventListener("change", () => this.showTerms());
  }

  show(policies: Policy[]): void {
    // Drawing the same policies again would wipe what the user has typed.
    if (JSON.stringify(policies) === JSON.stringify(this.policies)) return;
    this.policies = policies;
    this.form.hidden = policies.length === 1 && policies[0]?.fields.length === 0;
    fill(this.policySelect, policies);
    this.showFields();
  }

  /** Undefined while a required field is empty, which the browser then points out. */
  envelope(): Envelope | undefined {
    if (!this.form.reportValidity()) return undefined;
    const filled = [...this.form.querySelectorAll("textarea")].filter(({ value }) => value !== "");
    return {
      policy: this.policySelect.value === "default" ? undefined : this.policySelect.value,
      field: this.fieldSelect.value,
      texts: filled.map(({ dataset, value }) => [dataset.field ?? "", value]),
    };
  }

  private get policy(): Policy {
    return this.policies[this.policySelect.selectedIndex] as Policy;
  }

  private showFields(): void {
    const { fields } = this.policy;
    fill(this.fieldSelect, fields.length > 0 ? fields.filter(({ kind }) => kind === "FILE") : [{ name: "file" }]);
    find("#text-fields").replaceChildren(...fields.filter(({ kind }) => kind !== "FILE").map(textField));
    this.showTerms();
  }

  private showTerms(): void {
    const rule = this.policy.fields.find(({ name }) => name === this.fieldSelect.value);
    const limits = rule ? `${rule.accept?.join(", ") ?? "Any type"}, up to ${formatBytes(rule.maxSize)}. ` : "";
    setText(find("#terms"), `${limits}Unclaimed files expire after ${formatDuration(this.policy.ttl * 1000)}.`);
  }
}

function fill(select: HTMLSelectElement, choices: { name: string }[]): void {
  select.replaceChildren(...choices.map(({ name }) => new Option(name, name)));
}

function textField({ name, kind, required }: Policy["fields"][number]): HTMLElement {
  const input = Object.assign(document.createElement("textarea"), { required, rows: 1, spellcheck: false });
  input.dataset.field = name;
  const label = document.createElement("label");
  label.append(`${name} (${kind === "JSON" ? "JSON" : "text"}${required ? ", required" : ""})`, input);
  return label;
}
