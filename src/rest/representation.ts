import { pipeline, type Readable, Transform } from "node:stream";
import { variantFilename } from "../access/grants.js";
import type { Service } from "../service/service.js";
import { openBytes } from "../uploads/claims/find.js";
import type { ByteRange } from "../uploads/ports/storage.js";
import type { LiveRow } from "../uploads/upload.js";
import type { Recipe } from "../uploads/variants/recipe.js";
import type { Validators } from "./conditional.js";

/** Up to this size, a file is sent as one buffer, which costs far less than a stream. */
const smallFile = 256 * 1024;

/** What the content route serves: an upload's own bytes, or one of its variants. */
export interface Representation extends Validators {
  size: number;
  contentType: string;
  filename: string;
  read(range: ByteRange | undefined): Promise<Buffer | Readable>;
}

export function original(service: Service, row: LiveRow): Representation {
  const { id, size, filename, contentType, charset } = row;
  return {
    size,
    filename,
    contentType: charset ? `${contentType}; charset=${charset}` : contentType,
    etag: `"${row.sha256}"`,
    modified: row.createdAt,
    async read(range) {
      const bytes = size <= smallFile && (await service.storage.readSmall(id, size));
      // Where the bytes are missing, openBytes finds out why.
      if (!bytes) return exactly(lengthOf(range, size), await openBytes(service, id, range), id);
      if (bytes.length !== size) throw wrongSize(id);
      return slice(bytes, range);
    },
  };
}

/** Makes the variant if need be. It has no date, since the same URL gives another picture when its recipe changes. */
export async function variant(
  service: Service,
  row: LiveRow,
  recipe: Recipe,
  options: { withBytes: boolean; hangUp(): AbortSignal },
): Promise<Representation> {
  const { size, etag, bytes, open } = await service.variants.get(row, recipe, options);
  return {
    size,
    filename: variantFilename(row.filename, recipe),
    contentType: recipe.contentType,
    etag,
    modified: undefined,
    read: async (range) => (bytes ? slice(bytes, range) : exactly(lengthOf(range, size), await open(range), row.id)),
  };
}

export function lengthOf(range: ByteRange | undefined, size: number): number {
  return range ? range.end - range.start + 1 : size;
}

function slice(bytes: Buffer, range: ByteRange | undefined): Buffer {
  return range ? bytes.subarray(range.start, range.end + 1) : bytes;
}

/** Fails unless the stream has `length` bytes: a damaged file must not pass for a whole one. */
function exactly(length: number, file: Readable, id: string): Readable {
  let seen = 0;
  const check = new Transform({
    transform(chunk: Buffer, _, done) {
      seen += chunk.length;
      done(seen > length ? wrongSize(id) : null, chunk);
    },
    flush: (done) => done(seen < length ? wrongSize(id) : null),
  });
  return pipeline(file, check, () => {});
}

function wrongSize(id: string): Error {
  return new Error(`Upload ${id} has the wrong size. Run claimcheck verify.`);
}
