import { ClaimcheckError } from "../../base/errors.js";
import { formatLimit } from "../../base/units.js";
import type { Store } from "../context.js";
import { type FormField, type StoredUpload, toUpload, type Upload } from "../upload.js";

/** The most bytes of text fields, as JSON, that one answer holds. */
const maxFieldsPerAnswer = 16 * 1024 * 1024;

type Source = Pick<Store, "catalog">;

/** Reads the text fields in one query, and in none if no upload has any. The uploads of one request share theirs. */
export async function withFields({ catalog }: Source, uploads: StoredUpload[]): Promise<Upload[]> {
  const formIds = new Set(uploads.flatMap(({ form }) => form?.id ?? []));
  const forms = formIds.size > 0 ? await catalog.fields([...formIds]) : undefined;
  return uploads.map((upload) => toUpload(upload, (upload.form && forms?.get(upload.form.id)) ?? []));
}

/** How many of the uploads, from the first, have text fields that fit in one answer. The first always fits. */
export function fieldsThatFit(uploads: StoredUpload[]): number {
  let bytes = 0;
  const beyond = uploads.findIndex(({ form }, index) => {
    bytes += form?.size ?? 0;
    return index > 0 && bytes > maxFieldsPerAnswer;
  });
  return beyond === -1 ? uploads.length : beyond;
}

export function tooManyFields(): ClaimcheckError {
  const limit = maxFieldsPerAnswer;
  const message = `The text fields in one answer may hold at most ${formatLimit(limit)}. Ask for fewer uploads at a time.`;
  return new ClaimcheckError("INVALID_INPUT", message, { limit });
}

/** Reads the text fields for one answer as they are asked for. What is asked for in one turn shares a query. */
export class FieldReader {
  private bytes = 0;
  private batch: { formIds: Set<string>; forms: Promise<Map<string, FormField[]>> } | undefined;

  constructor(private readonly source: Source) {}

  /** Throws once the answer is full. */
  read({ form }: StoredUpload): FormField[] | Promise<FormField[]> {
    if (!form) return [];
    if (this.bytes > 0 && this.bytes + form.size > maxFieldsPerAnswer) throw tooManyFields();
    this.bytes += form.size;
    this.batch ??= this.nextBatch();
    this.batch.formIds.add(form.id);
    return this.batch.forms.then((forms) => forms.get(form.id) ?? []);
  }

  private nextBatch(): NonNullable<FieldReader["batch"]> {
    const formIds = new Set<string>();
    const forms = new Promise(setImmediate).then(() => {
      this.batch = undefined;
      return this.source.catalog.fields([...formIds]);
    });
    return { formIds, forms };
  }
}
