import type { IncomingMessage } from "node:http";
import { Readable } from "node:stream";
import type { ReadableStream } from "node:stream/web";
import { ClaimcheckError } from "../base/errors.js";
import { parseMultipart } from "../multipart/parse.js";
import { cleanFilename } from "../uploads/filename.js";
import { readAtMost } from "../uploads/intake/form-part.js";
import { maxTextBytes } from "../uploads/policy.js";

/** Read a part, by `stream` or by `text`, before asking for the next: moving on skips what is left of it. */
export interface Part {
  name: string;
  /** Cleaned, for display. Undefined for a text field. */
  filename: string | undefined;
  /** The media type that the client declared. Not to be trusted. */
  declaredType: string | undefined;
  stream: Readable;
  /** The content as text, in whichever charset it was sent. At most 256 KiB. */
  text(): Promise<string>;
}

/** Yields the parts of a multipart/form-data request as they arrive. It holds no file in memory and stores nothing. */
export async function* readParts(request: Request | IncomingMessage): AsyncGenerator<Part, void> {
  const isNode = request instanceof Readable;
  const contentType = isNode ? request.headers["content-type"] : request.headers.get("content-type");
  const source = isNode ? request : Readable.fromWeb((request.body ?? new Blob().stream()) as ReadableStream);
  for await (const part of parseMultipart(contentType, chunksOf(source))) {
    // Moving on fails a stream that is half read. Whoever is reading it hears that; if nobody is, it is no crash.
    const stream = Readable.from(part.body, { objectMode: false }).on("error", () => {});
    yield {
      name: part.name,
      filename: part.filename === undefined ? undefined : cleanFilename(part.filename),
      declaredType: part.declaredType,
      stream,
      text: async () => part.decode(await readAtMost(part, maxTextBytes)),
    };
  }
}

async function* chunksOf(source: Readable): AsyncGenerator<Buffer, void> {
  try {
    yield* source.iterator({ destroyOnReturn: false });
  } catch (cause) {
    throw new ClaimcheckError("MALFORMED_MULTIPART", "The connection closed before the request ended.", {}, { cause });
  }
}
