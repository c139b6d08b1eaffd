import { type Answer, readAnswer, readUploads } from "./answer.js";
import type { Connection } from "./connection.js";
import { ClaimcheckClientError, networkError } from "./errors.js";
import type { Piece } from "./pieces.js";
import { readFile } from "./read-file.js";
import { sendFetch } from "./send-fetch.js";
import { sendStream } from "./send-stream.js";
import { hasXhr, sendXhr } from "./send-xhr.js";
import type { Transfer } from "./transfer.js";
import type { UploadResult } from "./types.js";

// The requests of https://tus.io/protocols/resumable-upload, and a GET of our own for the finished upload.

const version = { "tus-resumable": "1.0.0" };

/** A connection that dies without a word would otherwise be waited on for a quarter of an hour. */
const maxSilence = 60_000;

/** How far an upload is. It is finished once the two are equal. */
export interface Position {
  offset: number;
  length: number | undefined;
}

/** An upload's URL, as a path on the client's own server, so that credentials never follow it elsewhere. */
export function pathOf(url: string | null | undefined): string | undefined {
  return /\buploads\/tus\/[\w-]+\/[\w-]+$/.exec(url ?? "")?.[0];
}

export class Tus {
  constructor(
    private readonly connection: Connection,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /** Resolves to the new upload's path. */
  async create(route: string, metadata: string, length: number | undefined): Promise<string> {
    const size: Record<string, string> =
      length === undefined ? { "upload-defer-length": "1" } : { "upload-length": String(length) };
    const answer = await this.ask("POST", route, { ...size, "upload-metadata": metadata });
    return readAnswer(answer, () => pathOf(answer.header("location")));
  }

  async position(path: string): Promise<Position> {
    const answer = await this.ask("HEAD", path);
    if (answer.status >= 400) throw bodilessRefusal(answer);
    const [offset, length] = [numberIn(answer, "upload-offset"), numberIn(answer, "upload-length")];
    return readAnswer(answer, () => offset !== undefined && { offset, length });
  }

  /** Resolves to the position after the piece. The last piece tells a length that was not known. */
  async append(
    path: string,
    from: Position,
    { content, isLast }: Piece,
    onSent: (bytes: number) => void,
  ): Promise<Position> {
    const end = from.offset + content.size;
    const length = from.length ?? (isLast ? end : undefined);
    const headers = {
      ...version,
      "content-type": "application/offset+octet-stream",
      "upload-offset": String(from.offset),
      ...(length !== from.length && { "upload-length": String(length) }),
    };
    const answer = await this.watched((signal, isAlive) => {
      const onProgress: Transfer["onProgress"] = ({ sent }) => {
        isAlive();
        onSent(sent);
      };
      const transfer: Transfer = { connection: this.connection, method: "PATCH", path, headers, signal, onProgress };
      return hasXhr()
        ? sendXhr(transfer, content)
        : sendStream(transfer, { length: content.size, parts: readFile(content) });
    });
    return readAnswer(answer, () => numberIn(answer, "upload-offset") === end && { offset: end, length });
  }

  async result(path: string): Promise<UploadResult> {
    return readUploads(await this.ask("GET", path));
  }

  async terminate(path: string): Promise<void> {
    const answer = await this.ask("DELETE", path);
    readAnswer(answer, () => answer.status === 204);
  }

  private ask(method: string, path: string, headers: Record<string, string> = {}): Promise<Answer> {
    return this.watched((signal) =>
      sendFetch(this.connection, path, { method, headers: { ...version, ...headers }, signal }),
    );
  }

  /** Ends a request as unanswered once it has been silent for too long. */
  private async watched(send: (signal: AbortSignal, isAlive: () => void) => Promise<Answer>): Promise<Answer> {
    const { signal, connection } = this;
    signal?.throwIfAborted();
    const controller = new AbortController();
    const onAbort = (): void => controller.abort(signal?.reason);
    let timer: ReturnType<typeof setTimeout> | undefined;
    const isAlive = (): void => {
      clearTimeout(timer);
      timer = setTimeout(() => controller.abort(networkError(connection.base)), maxSilence);
    };
    signal?.addEventListener("abort", onAbort);
    isAlive();
    try {
      return await send(controller.signal, isAlive);
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", onAbort);
    }
  }
}

function numberIn(answer: Answer, header: string): number | undefined {
  const text = answer.header(header) ?? "";
  return /^\d{1,15}$/.test(text) ? Number(text) : undefined;
}

/** The answer to a HEAD has no body, so its status is all that there is to go on. */
function bodilessRefusal({ status }: Answer): ClaimcheckClientError {
  if (status === 404 || status === 410) {
    const message = "The server no longer has this upload. It was refused or discarded, or it has expired.";
    return new ClaimcheckClientError(status === 404 ? "NOT_FOUND" : "EXPIRED", message, { status });
  }
  const code = status === 423 ? "LOCKED" : status >= 500 ? "UNAVAILABLE" : "REJECTED";
  return new ClaimcheckClientError(code, `The server would not go on with this upload (HTTP ${status}).`, { status });
}
