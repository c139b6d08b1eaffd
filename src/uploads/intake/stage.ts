import type { Context } from "../context.js";
import { noMetadata } from "../metadata.js";
import { requireFileRule } from "../policy.js";
import type { NewFile } from "../ports/catalog.js";
import { type FormField, type LiveRow, toUpload, type Upload } from "../upload.js";
import { Form } from "./form.js";
import type { FormPart } from "./form-part.js";
import type { FileSource } from "./intake.js";
import type { Notes } from "./notes.js";
import { receive } from "./receive.js";
import type { Terms } from "./terms.js";

/** Stores the files of a form as pending uploads, each with the form's text fields. */
export async function stageForm(context: Context, terms: Terms, parts: AsyncIterable<FormPart>): Promise<Upload[]> {
  let fields: FormField[] = [];
  const rows = await receive(context, terms, async (intake) => {
    const form = new Form(terms.policy, intake, context.limits.maxFiles);
    for await (const part of parts) await form.add(part);
    fields = form.finish();
    const files: NewFile[] = [];
    for (const streamed of intake.finished) files.push(await intake.admit(streamed, fields));
    return files;
  });
  return rows.map((row) => toUpload(row, fields));
}

/** Stores one file as a pending upload. The rule of its own field applies; the rest of the form is not asked for. */
export async function stageFile(
  context: Context,
  terms: Terms,
  file: FileSource,
  fields: FormField[],
  notes?: Notes,
): Promise<Upload> {
  const rule = requireFileRule(terms.policy, file.name);
  const [row] = await receive(context, terms, async (intake) => [
    await intake.admit(await intake.add(file, rule), fields, notes),
  ]);
  return toUpload(row as LiveRow, fields, JSON.parse(notes?.metadata ?? noMetadata));
}
