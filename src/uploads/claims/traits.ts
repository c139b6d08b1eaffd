import { detectStored } from "../../content-type/stored.js";
import { type Traits as Detected, hasTraits } from "../../content-type/traits.js";
import type { Store } from "../context.js";
import type { LiveRow, Traits } from "../upload.js";

const filesAtOnce = 8;

export function toTraits({ image, charset }: Detected): Traits {
  return { image: image ?? null, charset: charset ?? null };
}

/**
 * Fills in the traits of a row that release 1.0.0 stored. They are read from its bytes when they are first wanted, and
 * then kept. If storage fails, the row goes without them this time, since nothing else about it needs the bytes.
 */
export async function withTraits(store: Store, row: LiveRow): Promise<LiveRow> {
  if (!lacksTraits(row)) return row;
  const traits = await readTraits(store, row).catch(() => undefined);
  if (!traits) return row;
  await store.catalog.setTraits(row.id, traits).catch(() => {});
  return Object.assign(row, traits, { traitsKnown: true });
}

/** The same for many rows, which are changed in place. */
export async function allWithTraits(store: Store, rows: LiveRow[]): Promise<LiveRow[]> {
  // The charset is only wanted for a download.
  const waiting = rows.filter((row) => lacksTraits(row) && row.contentType.startsWith("image/"));
  while (waiting.length > 0) await Promise.all(waiting.splice(0, filesAtOnce).map((row) => withTraits(store, row)));
  return rows;
}

function lacksTraits(row: LiveRow): boolean {
  return !row.traitsKnown && hasTraits(row.contentType);
}

async function readTraits({ storage }: Store, { id, filename, contentType, size }: LiveRow): Promise<Traits> {
  const { traits } = await detectStored({
    filename,
    declaredType: contentType,
    size,
    async read(range) {
      const stream = await storage.read(id, range);
      if (!stream) throw new Error(`The bytes of upload ${id} are missing from storage.`);
      return stream;
    },
  });
  return toTraits(traits);
}
