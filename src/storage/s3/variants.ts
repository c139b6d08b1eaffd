import type { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import type { ByteRange } from "../../uploads/ports/storage.js";
import type { KeptVariant, VariantStorage } from "../../uploads/ports/variant-storage.js";
import type { Bucket } from "./bucket.js";
import { ignoring, throwStorageError } from "./failures.js";
import type { Layout } from "./layout.js";

const listingsAtOnce = 16;

/** One object for each variant, under a prefix for each upload. */
export class S3Variants implements VariantStorage {
  constructor(
    private readonly bucket: Bucket,
    private readonly layout: Layout,
  ) {}

  async find(id: string, fingerprint: string, readUpTo: number): Promise<KeptVariant | undefined> {
    const { client, name } = this.bucket;
    const object = { Bucket: name, Key: this.layout.variant(id, fingerprint) };
    if (readUpTo === 0) {
      const found = await client.headObject(object).catch(ignoring("NotFound"));
      return found && { size: found.ContentLength ?? 0, etag: quoted(found.ETag) };
    }
    const found = await client.getObject({ ...object, Range: `bytes=0-${readUpTo - 1}` }).catch(ignoring("NoSuchKey"));
    if (!found) return undefined;
    const bytes = await buffer(found.Body as Readable).catch(throwStorageError);
    const size = Number(found.ContentRange?.split("/")[1] ?? bytes.length);
    return { size, etag: quoted(found.ETag), ...(bytes.length === size && { bytes }) };
  }

  read(id: string, fingerprint: string, range?: ByteRange): Promise<Readable | undefined> {
    return this.bucket.read(this.layout.variant(id, fingerprint), range);
  }

  async write(id: string, fingerprint: string, bytes: Buffer): Promise<KeptVariant> {
    const object = { Bucket: this.bucket.name, Key: this.layout.variant(id, fingerprint), Body: bytes };
    const { ETag } = await this.bucket.client.putObject(object).catch(throwStorageError);
    return { size: bytes.length, etag: quoted(ETag) };
  }

  /** Only a listing finds the variants of recipes that are no longer declared. */
  async remove(ids: string[]): Promise<Map<string, Error>> {
    const idOfKey = new Map<string, string>();
    for (let start = 0; start < ids.length; start += listingsAtOnce) {
      const listings = ids.slice(start, start + listingsAtOnce).map(async (id) => {
        for await (const { key } of this.bucket.list(this.layout.variant(id, ""))) idOfKey.set(key, id);
      });
      await Promise.all(listings);
    }
    const failures = await this.bucket.delete([...idOfKey.keys()]);
    return new Map([...failures].map(([key, error]) => [idOfKey.get(key) ?? key, error]));
  }

  async *list(): AsyncIterable<string> {
    let last: string | undefined;
    for await (const { key } of this.bucket.list(`${this.layout.root}variants/`)) {
      const id = /\/([0-9a-f]{34})\/[^/]+$/.exec(key)?.[1];
      if (!id || id === last || !key.startsWith(this.layout.variant(id, ""))) continue;
      last = id;
      yield id;
    }
  }
}

/** Some servers leave the quotes out. */
function quoted(etag = ""): string {
  return `"${etag.replaceAll('"', "")}"`;
}
