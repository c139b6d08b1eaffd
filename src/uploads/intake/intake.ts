import { ClaimcheckError } from "../../base/errors.js";
import type { Spool } from "../../spool/spool.js";
import type { Context } from "../context.js";
import type { FieldRule } from "../policy.js";
import type { IncomingFile } from "../ports/storage.js";
import type { Traits } from "../upload.js";
import { type DeclaredFile, PolicyCheck } from "./policy-check.js";
import type { Lease } from "./reservation.js";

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

/** Streams the files of one request into storage's incoming area, within the limits. */
export class Intake {
  /** Every file that was begun, finished or not. */
  readonly begun: IncomingFile[] = [];
  readonly finished: StreamedFile[] = [];

  constructor(
    private readonly context: Context,
    private readonly lease: Lease,
  ) {}

  async add(source: FileSource, rule: FieldRule | undefined): Promise<void> {
    const { storage, limits, spools } = this.context;
    if (this.begun.length === limits.maxFiles) {
      const message = `The request holds more than ${limits.maxFiles} files (maxFiles).`;
      throw new ClaimcheckError("TOO_MANY_PARTS", message, { limit: limits.maxFiles });
    }
    const id = await this.lease.addFile();
    const incoming = storage.create(id);
    this.begun.push(incoming);

    const spool = spools.begin(incoming);
    try {
      const { contentType, size, traits } = await this.stream(source, rule, spool);
      const sha256 = await spool.finish();
      source.verify?.(sha256);
      await incoming.finish();
      this.finished.push({ id, source, incoming, contentType, size, traits, sha256 });
    } finally {
      await spool.close();
    }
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
