import { ClaimcheckError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import { type FieldRule, type Policy, requireFileRule } from "../policy.js";
import type { FormField } from "../upload.js";
import { Form } from "./form.js";
import type { FormPart } from "./form-part.js";
import type { DeclaredFile } from "./policy-check.js";

/** A file that comes by itself, outside any form, and is known to satisfy its policy as far as names can tell. */
export interface LoneFile {
  source: DeclaredFile;
  rule: FieldRule | undefined;
  fields: FormField[];
}

export interface Announced {
  formField: string | undefined;
  filename: string | undefined;
  declaredType: string | undefined;
}

/** Holds a lone file and its text fields to the policy as if they were a form, before any of the file is read. */
export async function admitLoneFile(policy: Policy, file: Announced, texts: FormPart[] = []): Promise<LoneFile> {
  const name = file.formField || defaultField(policy);
  const rule = requireFileRule(policy, name);
  const other = policy.fields?.find((each) => each.kind === "file" && each.required && each !== rule);
  if (other) {
    const needs = `The policy ${quote(policy.name)} also needs a file in the field ${quote(other.name)}`;
    const message = `${needs}, so one file cannot satisfy it. Send a form to POST /uploads.`;
    throw new ClaimcheckError("MISSING_FIELD", message, { field: other.name, policy: policy.name });
  }
  const source = { name, filename: file.filename ?? "", declaredType: file.declaredType };
  const form = new Form(policy, { add: async () => {}, finished: [{}] });
  for (const part of [...texts, { ...source, body: (async function* () {})(), decode: String }]) await form.add(part);
  return { source, rule, fields: form.finish() };
}

/** The policy's only file field, or else the first that it requires. */
function defaultField(policy: Policy): string {
  const files = policy.fields?.filter(({ kind }) => kind === "file");
  if (!files) return "file";
  const chosen = files.length === 1 ? files[0] : files.find(({ required }) => required);
  if (chosen) return chosen.name;
  const names = files.map(({ name }) => quote(name)).join(", ");
  const message = `The policy ${quote(policy.name)} has several file fields. Give formField as one of ${names}.`;
  throw new ClaimcheckError("INVALID_INPUT", message, { argument: "formField", policy: policy.name });
}
