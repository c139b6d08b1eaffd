import { ClaimcheckError } from "../base/errors.js";
import { quote } from "../base/text.js";

/** The most bytes of text and JSON fields that one request may hold. */
export const maxTextBytes = 256 * 1024;

/** In pixels, as a person sees the picture. */
export interface ImageBounds {
  minWidth?: number | undefined;
  minHeight?: number | undefined;
  maxWidth?: number | undefined;
  maxHeight?: number | undefined;
}

export interface FieldRule extends ImageBounds {
  name: string;
  kind: "file" | "text" | "json";
  required: boolean;
  maxCount: number;
  maxSize: number;
  /** Null accepts every type. */
  accept: string[] | null;
}

/** A declared form, with its defaults filled in. */
export interface Policy {
  name: string;
  /** Milliseconds. */
  ttl: number;
  public: boolean;
  unknownFields: "ignore" | "reject";
  /** Null takes any field. */
  fields: FieldRule[] | null;
}

export function policyNamed(policies: ReadonlyMap<string, Policy>, name: string): Policy {
  const policy = policies.get(name);
  if (!policy)
    throw new ClaimcheckError("UNKNOWN_POLICY", `There is no policy named ${quote(name)}.`, { policy: name });
  return policy;
}

/** `papers[]` and `papers[0]` are values of the field `papers`. */
function baseName(formField: string): string {
  return formField.replace(/\[\d*\]$/, "");
}

export function isValueOf(declared: string, formField: string): boolean {
  return formField === declared || baseName(formField) === declared;
}

export function ruleFor(policy: Policy, formField: string): FieldRule | undefined {
  const { fields } = policy;
  return fields?.find(({ name }) => name === formField) ?? fields?.find(({ name }) => isValueOf(name, formField));
}

/** For a file that must be stored, where a form's own file in an undeclared field could be skipped. */
export function requireFileRule(policy: Policy, formField: string): FieldRule | undefined {
  const rule = ruleFor(policy, formField);
  if (!policy.fields || rule?.kind === "file") return rule;
  const message = `The policy ${quote(policy.name)} has no file field named ${quote(formField)}.`;
  throw new ClaimcheckError("UNEXPECTED_FIELD", message, { field: formField });
}
