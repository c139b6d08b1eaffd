import type { Context } from "../context.js";
import { requireFileRule } from "../policy.js";
import type { FormField, Upload } from "../upload.js";
import { Form } from "./form.js";
import type { FormPart } from "./form-part.js";
import type { FileSource } from "./intake.js";
import { receive, type Terms } from "./receive.js";

/** Stores the files of a form as pending uploads, each with the form's text fields. */
export function stageForm(context: Context, terms: Terms, parts: AsyncIterable<FormPart>): Promise<Upload[]> {
  return receive(context, terms, async (intake) => {
    const form = new Form(terms.policy, intake);
    for await (const part of parts) await form.add(part);
    return form.finish();
  });
}

/** Stores one file as a pending upload. The rule of its own field applies; the rest of the form is not asked for. */
export async function stageFile(
  context: Context,
  terms: Terms,
  file: FileSource,
  fields: FormField[],
): Promise<Upload> {
  const rule = requireFileRule(terms.policy, file.name);
  const [upload] = await receive(context, terms, async (intake) => {
    await intake.add(file, rule);
    return fields;
  });
  return upload as Upload;
}
