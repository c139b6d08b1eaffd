import { ClaimcheckError } from "../../base/errors.js";
import { formatLimit } from "../../base/units.js";
import type { Catalog } from "../../uploads/ports/catalog.js";
import type { Entry } from "./entry.js";
import type { ManifestRow } from "./manifest.js";

/** A batch is one commit, and is all that a kill can cost. */
const most = { rows: 200, bytes: 256 * 1024 * 1024 };

/** In a dry run, a file that would be imported has no ID. */
export type Outcome = { id: string | null; known: boolean } | { error: Error };
export type Importer = (entries: Entry[]) => Promise<Outcome[]>;

/** Hands the good rows to `store`, one batch after another, and yields each batch's outcomes in the manifest's order. */
export async function* importRows(
  rows: AsyncIterable<ManifestRow>,
  toEntry: (row: ManifestRow) => Promise<Entry>,
  store: Importer,
): AsyncGenerator<[ManifestRow, Outcome][]> {
  let batch: [ManifestRow, Entry | Error][] = [];
  let bytes = 0;
  const commit = async (): Promise<[ManifestRow, Outcome][]> => {
    const outcomes = await store(batch.flatMap(([, entry]) => (entry instanceof Error ? [] : entry)));
    return batch.map(([row, entry]) => [
      row,
      entry instanceof Error ? { error: entry } : (outcomes.shift() as Outcome),
    ]);
  };
  for await (const row of rows) {
    const entry = await toEntry(row).catch((error: Error) => error);
    // The row's own text counts too, since the batch holds it in memory.
    bytes += 16 * row.length + (!(entry instanceof Error) && typeof entry.found === "number" ? entry.found : 0);
    if (batch.push([row, entry]) < most.rows && bytes < most.bytes) continue;
    yield await commit();
    [batch, bytes] = [[], 0];
  }
  if (batch.length > 0) yield await commit();
}

/** Tells what an import would do, as far as that can be told without reading the files. A new store has no catalog. */
export function dryRun(catalog: Catalog | undefined, maxFileSize: number): Importer {
  const error = new ClaimcheckError("FILE_TOO_LARGE", `The file is larger than ${formatLimit(maxFileSize)}.`);
  return async (entries) => {
    const ids = await catalog?.imported(entries.map(({ key }) => key));
    return entries.map(({ key, found }) => {
      const id = ids?.get(key);
      if (id) return { id, known: true };
      if (typeof found !== "number") return { error: found };
      return found > maxFileSize ? { error } : { id: null, known: false };
    });
  };
}
