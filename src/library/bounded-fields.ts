import { extrasWithinBound, readExtras, tooManyFields, withExtras } from "../uploads/claims/fields.js";
import type { Store } from "../uploads/context.js";
import type { Extras } from "../uploads/ports/changes.js";
import type { StoredUpload, Upload } from "../uploads/upload.js";

/**
 * Reads the extras for an answer that cannot end early, unless they are given, and returns a function that makes an
 * Upload of each row. An upload whose text fields or metadata are past the bound is whole in every other way, and
 * throws only when those are read: an empty value would be a wrong answer.
 */
export async function readFieldsWithinBound(
  store: Store,
  rows: StoredUpload[],
  given?: Extras,
): Promise<(row: StoredUpload) => Upload> {
  const wanted = extrasWithinBound(rows);
  const extras = given ?? (await readExtras(store, wanted));
  const [formIds, ids] = [new Set(wanted.formIds), new Set(wanted.ids)];
  return (row) => {
    const upload = withExtras(extras, row);
    if (row.form && !formIds.has(row.form.id)) Object.defineProperty(upload, "fields", refused);
    if (row.metadataSize > 0 && !ids.has(row.id)) Object.defineProperty(upload, "metadata", refused);
    return upload;
  };
}

const refused = {
  enumerable: false,
  get(): never {
    throw tooManyFields();
  },
};
