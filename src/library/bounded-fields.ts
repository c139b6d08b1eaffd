import { fieldsThatFit, tooManyFields, withFields } from "../uploads/claims/fields.js";
import type { Store } from "../uploads/context.js";
import { type StoredUpload, toUpload, type Upload } from "../uploads/upload.js";

/**
 * Reads the text fields for an answer that cannot end early, and returns a function that makes an Upload of each row.
 * The smallest are read first, so that large ones cost nobody else theirs. An upload whose fields are past the bound
 * is whole in every other way, and throws only when its `fields` is read: an empty list would be a wrong answer.
 */
export async function readFieldsWithinBound(
  store: Store,
  rows: StoredUpload[],
): Promise<(row: StoredUpload) => Upload> {
  const oneForEachForm = new Map(rows.flatMap((row) => (row.form ? [[row.form.id, row]] : [])));
  const bySize = [...oneForEachForm.values()].sort((a, b) => (a.form?.size ?? 0) - (b.form?.size ?? 0));
  const read = await withFields(store, bySize.slice(0, fieldsThatFit(bySize)));
  const byForm = new Map(read.map(({ fields }, index) => [bySize[index]?.form?.id, fields]));

  return (row) => {
    const fields = row.form ? byForm.get(row.form.id) : [];
    if (fields) return toUpload(row, fields);
    return Object.defineProperty(toUpload(row, []), "fields", { enumerable: false, get: refuse });
  };
}

function refuse(): never {
  throw tooManyFields();
}
