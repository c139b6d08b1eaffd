import { hasTraits } from "../../content-type/traits.js";
import type { Store } from "../context.js";
import { detectIn } from "../stored-file.js";
import type { LiveRow } from "../upload.js";

const filesAtOnce = 8;

/**
 * Fills in the traits of a row that release 1.0.0 stored. They are read from its bytes when they are first wanted, and
 * then kept. If storage fails, the row goes without them this time, since nothing else about it needs the bytes.
 */
export async function withTraits(store: Store, row: LiveRow, { keep = true } = {}): Promise<LiveRow> {
  if (!lacksTraits(row)) return row;
  const { id, filename, size, contentType: declaredType } = row;
  const { traits } = await detectIn(store.storage, { id, filename, size, declaredType }).catch(() => ({
    traits: null,
  }));
  if (!traits) return row;
  if (keep) await store.catalog.setTraits(row.id, traits).catch(() => {});
  return Object.assign(row, traits, { traitsKnown: true });
}

/** The same for many rows, which are changed in place. */
export async function allWithTraits(store: Store, rows: LiveRow[], options = {}): Promise<LiveRow[]> {
  // The charset is only wanted for a download.
  const waiting = rows.filter((row) => lacksTraits(row) && row.contentType.startsWith("image/"));
  while (waiting.length > 0)
    await Promise.all(waiting.splice(0, filesAtOnce).map((row) => withTraits(store, row, options)));
  return rows;
}

function lacksTraits(row: LiveRow): boolean {
  return !row.traitsKnown && hasTraits(row.contentType);
}
