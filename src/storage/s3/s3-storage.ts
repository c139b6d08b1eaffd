import type { Readable } from "node:stream";
import { ClaimcheckError } from "../../base/errors.js";
import type { S3Settings } from "../../config/settings.js";
import type {
  ByteRange,
  IncomingCopy,
  IncomingFile,
  PresignOptions,
  Storage,
  StoredFile,
} from "../../uploads/ports/storage.js";
import { Bucket } from "./bucket.js";
import { Budget } from "./budget.js";
import { Layout } from "./layout.js";
import { partSizeFor } from "./multipart-upload.js";
import { ObjectCopier } from "./object-copier.js";
import { ObjectWriter } from "./object-writer.js";
import { S3Resumables } from "./resumables.js";
import { persistently } from "./retry.js";
import { heartbeat, SignsOfLife } from "./signs-of-life.js";
import { S3Variants } from "./variants.js";

export interface S3Limits {
  /** Decides the size of the parts. */
  maxFileSize?: number | undefined;
  /** What all uploads together may hold in memory, beyond two parts each. */
  sharedMemory?: number;
  /** How long S3 may stay silent on one try of a request, in milliseconds. */
  patience?: number;
  /** How long a write of a file's bytes is tried again, in milliseconds. */
  retryFor?: number;
  /** A larger file is copied in parts. S3 takes no more than 5 GB in one request. */
  largestCopy?: number;
}

/** Each write leaves an old version behind in a versioned bucket, so health does not make one each time. */
const probeEvery = 5 * 60_000;

/** One object for each upload. Nothing is written to the node's disk. */
export class S3Storage implements Storage {
  readonly heartbeat = heartbeat;
  readonly variants: S3Variants;
  readonly resumables: S3Resumables;
  private readonly partSize: number;
  private readonly bucket: Bucket;
  private readonly layout: Layout;
  private readonly budget: Budget;
  private readonly signs: SignsOfLife;
  private readonly retryFor: number | undefined;
  private readonly largestCopy: number;
  private probedAt = Number.NEGATIVE_INFINITY;

  constructor(
    settings: S3Settings,
    { maxFileSize = 0, sharedMemory = 64 * 1024 ** 2, patience = 10_000, retryFor, largestCopy = 5e9 }: S3Limits = {},
  ) {
    this.partSize = partSizeFor(maxFileSize);
    this.retryFor = retryFor;
    this.largestCopy = largestCopy;
    this.bucket = new Bucket(settings, patience);
    this.layout = new Layout(settings.prefix);
    this.budget = new Budget(sharedMemory);
    this.signs = new SignsOfLife(this.bucket, this.layout.incoming);
    this.variants = new S3Variants(this.bucket, this.layout);
    this.resumables = new S3Resumables(this.bucket, this.layout, this.budget, retryFor);
  }

  create(id: string): IncomingFile {
    const writer = new ObjectWriter(this.bucket, this.layout.file(id), this.partSize, this.budget, this.retryFor);
    const probeSoon = (error: unknown): never => {
      this.probedAt = Number.NEGATIVE_INFINITY;
      throw error;
    };
    this.signs.begin(id);
    return {
      write: (chunk) => writer.write(chunk).catch(probeSoon),
      finish: () => writer.finish().catch(probeSoon),
      read: () => writer.read(),
      publish: () => writer.publish().catch(probeSoon),
      release: () => {
        this.signs.end(id);
        writer.release();
      },
      discard: () => {
        this.signs.end(id);
        return writer.discard();
      },
    };
  }

  copy(sourceId: string, id: string, size: number): IncomingCopy {
    const { bucket, layout, budget, largestCopy, retryFor } = this;
    const original = { key: layout.file(sourceId), size };
    const copier = new ObjectCopier(bucket, original, layout.file(id), { budget, largestCopy, retryFor });
    this.signs.begin(id);
    return {
      publish: () => copier.publish(),
      release: () => this.signs.end(id),
      discard: () => {
        this.signs.end(id);
        return copier.discard();
      },
    };
  }

  async read(id: string, range?: ByteRange): Promise<Readable | undefined> {
    return this.bucket.read(this.layout.file(id), range);
  }

  async readSmall(id: string, size: number): Promise<Buffer | undefined> {
    return this.bucket.readSmall(this.layout.file(id), size);
  }

  async presign(id: string, options: PresignOptions): Promise<string> {
    const key = options.variant === undefined ? this.layout.file(id) : this.layout.variant(id, options.variant);
    return this.bucket.presign(key, options);
  }

  async remove(ids: string[]): Promise<Map<string, Error>> {
    const failures = await this.bucket.delete(ids.map((id) => this.layout.file(id)));
    return new Map([...failures].map(([key, error]) => [this.layout.idOf(key) ?? key, error]));
  }

  async stat(id: string): Promise<StoredFile | undefined> {
    const found = await this.bucket.head(this.layout.file(id));
    return found && { size: found.size, idle: Math.min(found.age, await this.signs.idle(id)) };
  }

  async *list(): AsyncIterable<string> {
    for await (const { id } of this.listSizes()) yield id;
  }

  async *listSizes(): AsyncIterable<{ id: string; size: number }> {
    for await (const { key, size } of this.bucket.list(this.layout.files)) {
      const id = this.layout.idOf(key);
      if (id) yield { id, size };
    }
  }

  async clearIncoming(idleFor: number, ids?: string[]): Promise<{ cleared: number; failures: Error[] }> {
    const result = { cleared: 0, failures: [] as Error[] };
    for (const prefix of ids?.map((id) => this.layout.file(id)) ?? [this.layout.files]) {
      for await (const upload of this.bucket.unfinished(prefix)) {
        const id = this.layout.idOf(upload.Key ?? "");
        if (!id || this.signs.isHere(id) || this.bucket.ageOf(upload.Initiated) < idleFor) continue;
        if ((await this.signs.idle(id)) < idleFor || (await this.resumables.has(id))) continue;
        try {
          if (await this.bucket.abort(upload)) result.cleared += 1;
        } catch (error) {
          result.failures.push(error as Error);
        }
      }
    }
    if (!ids) result.failures.push(...(await this.signs.clearRolls(idleFor)));
    return result;
  }

  async freeBytes(): Promise<number> {
    return Number.POSITIVE_INFINITY;
  }

  async identity(): Promise<string | undefined> {
    return (await this.bucket.readText(this.layout.identity))?.trim();
  }

  async adopt(identity: string): Promise<void> {
    if ((await this.identity()) === undefined) await this.bucket.putIfAbsent(this.layout.identity, `${identity}\n`);
  }

  async sweeps(): Promise<number> {
    return Number(await this.bucket.readText(this.layout.sweeps)) || 0;
  }

  async setSweeps(count: number): Promise<void> {
    await this.assertAdopted();
    await persistently(() => this.bucket.put(this.layout.sweeps, `${count}\n`), { retryFor: this.retryFor });
  }

  async check(): Promise<void> {
    await this.assertAdopted();
    if (performance.now() - this.probedAt < probeEvery) return;
    await this.bucket.probe(this.layout.probe);
    this.probedAt = performance.now();
  }

  async close(): Promise<void> {
    await this.signs.close();
    this.bucket.close();
  }

  private async assertAdopted(): Promise<void> {
    if ((await this.identity()) !== undefined) return;
    throw new ClaimcheckError("UNAVAILABLE", "The bucket no longer holds the store.");
  }
}
