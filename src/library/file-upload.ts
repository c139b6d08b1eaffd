import { randomUUID } from "node:crypto";
import { PassThrough, pipeline, type Readable } from "node:stream";
import type { Service } from "../service/service.js";
import { openBytes } from "../uploads/claims/find.js";
import type { Upload } from "../uploads/upload.js";

/** What a resolver gets for an `Upload` argument, awaited or not. It is graphql-upload's shape, with an `id`. */
export interface FileUpload {
  /** Claim it to keep the file. */
  id: string;
  filename: string;
  /** Detected from the bytes. */
  mimetype: string;
  encoding: string;
  /** Each call gives a stream of its own, from the file's start. Call it before the response ends. */
  createReadStream(options?: { encoding?: BufferEncoding; highWaterMark?: number }): Readable;
}

/** What the requests in progress have borrowed. */
export class Loans {
  /** By each value that stands for a file in a request's variables. */
  readonly files = new Map<unknown, FileUpload>();
  /** The discards that follow a response, which closing the store waits for. */
  readonly returning = new Set<Promise<void>>();
}

/** Lends the staged files of one request to its resolvers. */
export class FileLoan {
  private readonly openings: Promise<{ source: Readable; stream: Readable } | undefined>[] = [];
  private readonly keys: unknown[] = [];
  private ended = false;

  constructor(
    private readonly service: Service,
    private readonly loans: Loans,
  ) {}

  lend({ id, filename, contentType }: Upload): FileUpload {
    const createReadStream: FileUpload["createReadStream"] = (options) => this.read(id, options);
    // "7bit" is what MIME calls no transfer encoding. Any other has been undone.
    const file = { id, filename, mimetype: contentType, encoding: "7bit", createReadStream };
    // Where the operations travel on as JSON, a word that no client can guess stands for the file.
    const word = randomUUID();
    const value = Object.defineProperty(Object.assign(Promise.resolve(file), file), "toJSON", { value: () => word });
    this.loans.files.set(word, value).set(value, value);
    this.keys.push(word, value);
    return value;
  }

  /** Takes the files back, and then calls `discard`, which must not throw. */
  end(discard: () => Promise<void>): Promise<void> {
    const { files, returning } = this.loans;
    this.ended = true;
    for (const key of this.keys) files.delete(key);
    const done = this.letStreamsFinish().then(discard);
    returning.add(done);
    return done.finally(() => returning.delete(done));
  }

  /**
   * Resolves once the files may be removed. A resolver need not wait for a stream that it has made: an open file can
   * be read to its end after it is removed. Only a stream that nobody reads any more is closed.
   */
  private async letStreamsFinish(): Promise<void> {
    for (const opened of await Promise.all(this.openings)) {
      if (!opened || opened.source.destroyed) continue;
      const { source, stream } = opened;
      const idle = setTimeout(() => stream.destroy(), this.service.settings.idleTimeout).unref();
      source.on("data", () => idle.refresh()).on("close", () => clearTimeout(idle));
    }
  }

  private read(id: string, { encoding, highWaterMark }: Parameters<FileUpload["createReadStream"]>[0] = {}): Readable {
    if (this.ended) throw new Error("The response has ended. Claim the file, and read it later with uploads.open.");
    const stream = new PassThrough({ encoding, highWaterMark });
    const opening = openBytes(this.service, id).then(
      (source) => ({ source, stream: pipeline(source, stream, () => {}) }),
      (error: Error) => void stream.destroy(error),
    );
    this.openings.push(opening);
    return stream;
  }
}
