import { ClaimcheckError } from "../../base/errors.js";
import { formatLimit } from "../../base/units.js";
import type { Store } from "../context.js";
import { noMetadata } from "../metadata.js";
import type { Extras } from "../ports/changes.js";
import { type FormField, type Metadata, type StoredUpload, toUpload, type Upload } from "../upload.js";

// An upload's text fields and its metadata are its extras. They can be large, so they are read only on demand.

/** The most bytes of them, as JSON, that one answer holds. */
const maxExtrasPerAnswer = 16 * 1024 * 1024;

type Source = Pick<Store, "catalog">;

export interface Wanted {
  formIds: string[];
  ids: string[];
}

/** Reads the extras in a query each, and in none if no upload has any. The uploads of one request share their fields. */
export async function withFields(source: Source, uploads: StoredUpload[]): Promise<Upload[]> {
  const extras = await readExtras(source, wantedBy(uploads));
  return uploads.map((upload) => withExtras(extras, upload));
}

export async function readExtras({ catalog }: Source, { formIds, ids }: Wanted): Promise<Extras> {
  return {
    fields: formIds.length > 0 ? await catalog.fields(formIds) : new Map(),
    metadata: ids.length > 0 ? await catalog.metadata(ids) : new Map(),
  };
}

/** Metadata is parsed when it is first read, because parsed it can take twenty times the memory. */
export function withExtras(extras: Extras, stored: StoredUpload): Upload {
  const upload = toUpload(stored, fieldsIn(extras, stored));
  const json = extras.metadata.get(stored.id);
  if (json === undefined) return upload;
  let parsed: Metadata | undefined;
  return Object.defineProperty(upload, "metadata", {
    get: () => (parsed ??= JSON.parse(json)),
    set: (value: Metadata) => (parsed = value),
  });
}

function fieldsIn({ fields }: Extras, { form }: StoredUpload): FormField[] {
  return (form && fields.get(form.id)) ?? [];
}

function wantedBy(uploads: StoredUpload[]): Wanted {
  return {
    formIds: [...new Set(uploads.flatMap(({ form }) => form?.id ?? []))],
    ids: uploads.filter(({ metadataSize }) => metadataSize > 0).map(({ id }) => id),
  };
}

/** For an answer that cannot end early. The smallest come first, so that large ones cost nobody else theirs. */
export function extrasWithinBound(uploads: StoredUpload[]): Wanted {
  const forms = new Map(uploads.flatMap(({ form }) => (form ? [[form.id, { ...form, isForm: true }]] : [])));
  const metadata = uploads.flatMap(({ id, metadataSize: size }) => (size > 0 ? { id, size, isForm: false } : []));
  const bySize = [...forms.values(), ...metadata].sort((a, b) => a.size - b.size);
  const within = bySize.slice(0, howManyFit(bySize.map(({ size }) => size)));
  const idsOf = (isForm: boolean): string[] => within.filter((extra) => extra.isForm === isForm).map(({ id }) => id);
  return { formIds: idsOf(true), ids: idsOf(false) };
}

/** How many of the uploads, from the first, have extras that fit in one answer. The first always fits. */
export function fieldsThatFit(uploads: StoredUpload[]): number {
  return howManyFit(uploads.map(({ form, metadataSize }) => (form?.size ?? 0) + metadataSize));
}

function howManyFit(sizes: number[]): number {
  let bytes = 0;
  const beyond = sizes.findIndex((size, index) => {
    bytes += size;
    return index > 0 && bytes > maxExtrasPerAnswer;
  });
  return beyond === -1 ? sizes.length : beyond;
}

export function tooManyFields(): ClaimcheckError {
  const limit = maxExtrasPerAnswer;
  const message = `The text fields and metadata in one answer may hold at most ${formatLimit(limit)}.`;
  return new ClaimcheckError("INVALID_INPUT", `${message} Ask for fewer uploads at a time.`, { limit });
}

/** Reads the extras for one answer as they are asked for, and throws once it is full. One turn's share a query. */
export class FieldReader {
  private bytes = 0;
  private batch: { uploads: StoredUpload[]; extras: Promise<Extras> } | undefined;

  constructor(private readonly source: Source) {}

  read(upload: StoredUpload): FormField[] | Promise<FormField[]> {
    if (!upload.form) return [];
    return this.ask({ ...upload, metadataSize: 0 }, upload.form.size).then((extras) => fieldsIn(extras, upload));
  }

  /** As JSON. */
  metadata(upload: StoredUpload): string | Promise<string> {
    if (upload.metadataSize === 0) return noMetadata;
    const asked = this.ask({ ...upload, form: null }, upload.metadataSize);
    return asked.then(({ metadata }) => metadata.get(upload.id) ?? noMetadata);
  }

  private ask(upload: StoredUpload, size: number): Promise<Extras> {
    if (this.bytes > 0 && this.bytes + size > maxExtrasPerAnswer) throw tooManyFields();
    this.bytes += size;
    this.batch ??= this.nextBatch();
    this.batch.uploads.push(upload);
    return this.batch.extras;
  }

  private nextBatch(): NonNullable<FieldReader["batch"]> {
    const uploads: StoredUpload[] = [];
    const extras = new Promise(setImmediate).then(() => {
      this.batch = undefined;
      return readExtras(this.source, wantedBy(uploads));
    });
    return { uploads, extras };
  }
}
