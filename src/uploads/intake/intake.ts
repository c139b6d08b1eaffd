import type { Spool } from "../../spool/spool.js";
import type { Context } from "../context.js";
import { cleanFilename } from "../filename.js";
import type { FieldRule } from "../policy.js";
import type { NewFile } from "../ports/catalog.js";
import type { IncomingCopy, IncomingFile } from "../ports/storage.js";
import type { FormField, Traits } from "../upload.js";
import { eachOf } from "./each.js";
import { inspectFile } from "./inspect.js";
import { type DeclaredFile, PolicyCheck } from "./policy-check.js";
import type { Lease } from "./reservation.js";
import type { Terms } from "./terms.js";

/** Enough to share a folder's sync, and few enough that a thousand copies leave storage time for other requests. */
const filesAtOnce = 32;

export interface FileSource extends DeclaredFile {
  readonly body: AsyncIterable<Buffer>;
  /** Is shown the SHA-256 in hex once the bytes have ended, and throws to refuse them. */
  verify?(sha256: string): void;
}

interface Measured {
  contentType: string;
  size: number;
  traits: Traits;
}

export interface StreamedFile extends Measured {
  id: string;
  source: FileSource;
  incoming: IncomingFile;
  sha256: string;
}

/** The files of one request on their way into storage. */
export class Intake {
  readonly finished: StreamedFile[] = [];
  /** Every file that was begun, finished or not, by its ID. */
  private readonly begun = new Map<string, IncomingCopy>();

  constructor(
    private readonly context: Context,
    private readonly terms: Terms,
    private readonly lease: Lease,
  ) {}

  /** Streams a file in, within the limits. */
  async add(source: FileSource, rule: FieldRule | undefined): Promise<StreamedFile> {
    const id = await this.lease.addFile();
    const incoming = this.context.storage.create(id, { reserved: true });
    this.begun.set(id, incoming);

    const spool = this.context.spools.begin(incoming);
    try {
      const { contentType, size, traits } = await this.stream(source, rule, spool);
      const sha256 = await spool.finish();
      source.verify?.(sha256);
      await incoming.finish();
      const file = { id, source, incoming, contentType, size, traits, sha256 };
      this.finished.push(file);
      return file;
    } finally {
      await spool.close();
    }
  }

  /** Returns the ID that a copy of this stored file will have. */
  async addCopy(original: { id: string; size: number }): Promise<string> {
    const { storage, freeSpace } = this.context;
    const id = await this.lease.addFile();
    await this.lease.addBytes(original.size);
    this.begun.set(id, storage.copy(original.id, id, original.size, freeSpace.withRoom));
    return id;
  }

  /** What a streamed file's row will hold, unless the inspection refuses it. `given` is what the backend has said. */
  async admit(streamed: StreamedFile, fields: FormField[], given?: Partial<NewFile>): Promise<NewFile> {
    const { id, source, incoming, contentType, size, sha256, traits } = streamed;
    const { owner, tenant, policy } = this.terms;
    const filename = cleanFilename(source.filename ?? "");
    // biome-ignore format: one name a line would only be longer
    const file = { id, formField: source.name, filename, contentType, size, sha256, image: traits.image,
      charset: traits.charset, fields, owner, tenant, policy: policy.name, ...given };
    if (!this.context.inspect) return file;
    // S3 has to publish a large file in order to read it.
    await this.lease.named();
    await inspectFile(this.context.inspect, file, () => incoming.read());
    return file;
  }

  /** Puts these files durably under their IDs, and discards any other. */
  publish(files: NewFile[]): Promise<void> {
    const kept = new Set(files.map(({ id }) => id));
    return eachOf([...this.begun], filesAtOnce, ([id, file]) => (kept.has(id) ? file.publish() : file.discard()));
  }

  /** Tries every file before it throws. */
  async discard(): Promise<void> {
    const failures: unknown[] = [];
    const note = (error: unknown): void => void failures.push(error);
    await eachOf([...this.begun.values()], filesAtOnce, (file) => file.discard().catch(note));
    if (failures.length > 0) throw failures[0];
  }

  release(): void {
    for (const file of this.begun.values()) file.release();
  }

  /** Size, digest, type and traits are all taken in the one pass that writes the bytes. */
  private async stream(source: FileSource, rule: FieldRule | undefined, spool: Spool): Promise<Measured> {
    const { limits, freeSpace } = this.context;
    const check = new PolicyCheck(limits, source, rule);
    let size = 0;
    for await (const chunk of source.body) {
      size += chunk.length;
      check.assertSize(size);
      await check.push(chunk);
      await this.lease.addBytes(chunk.length);
      await freeSpace.take(chunk.length);
      await spool.write(chunk);
    }
    const { contentType, traits } = await check.finish();
    return { contentType, size, traits };
  }
}
