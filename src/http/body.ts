import type { IncomingMessage } from "node:http";
import { Readable } from "node:stream";
import type { ReadableStream } from "node:stream/web";
import { setImmediate as nextTurn } from "node:timers/promises";
import { ClaimcheckError } from "../base/errors.js";
import { formatDuration, formatLimit } from "../base/units.js";

/** Averaged over idleTimeout, a client that sends less than this is trickling. */
const minBytesPerSecond = 128;

/** After a refusal, what is still read and dropped so that the client gets to read the answer. */
const drainLimits = { bytes: 1024 ** 3, total: 30_000, idle: 5000 };

/** Where a server that holds back "100 Continue" leaves the function that sends it. */
export const sendContinue = Symbol("sendContinue");

export type NodeRequest = IncomingMessage & { [sendContinue]?: () => void; originalUrl?: string };

/** A request's body, counted and timed as it streams. Nothing is read until it is asked for. */
export class RequestBody {
  readonly declaredLength: number | undefined;
  private stream: Readable | undefined;
  private wake: (() => void) | undefined;
  private state: "open" | "ended" | "stalled" = "open";
  private aborted: Error | undefined;

  constructor(
    private readonly request: Request,
    private readonly incoming: NodeRequest | undefined,
    private readonly idleTimeout: number,
  ) {
    const length = request.headers.get("content-length");
    this.declaredLength = length !== null && /^\d+$/.test(length) ? Number(length) : undefined;
  }

  /** Whether some of it stands between this request and the next on the connection. In HTTP/2, none ever does. */
  get unread(): boolean {
    const { incoming } = this;
    if (this.state === "ended" || incoming?.readableEnded || incoming?.httpVersionMajor === 2) return false;
    return (this.declaredLength ?? 0) > 0 || this.request.headers.has("transfer-encoding");
  }

  /** Throws at once if the headers already decide against the body. */
  chunks(limit: number, limitName: string): AsyncGenerator<Buffer, void> {
    const tooLarge = (): ClaimcheckError =>
      new ClaimcheckError("REQUEST_TOO_LARGE", `The request is larger than ${formatLimit(limit)} (${limitName}).`, {
        limit,
      });
    if ((this.declaredLength ?? 0) > limit) throw tooLarge();
    if (!/^(identity)?$/i.test(this.request.headers.get("content-encoding") ?? "")) {
      throw new ClaimcheckError("INVALID_INPUT", "The request has a Content-Encoding. Send its body uncompressed.");
    }
    return this.read(limit, tooLarge);
  }

  /** The whole body, for the few that are small enough to hold. */
  async bytes(limit: number, limitName: string): Promise<Buffer> {
    const chunks: Buffer[] = [];
    for await (const chunk of this.chunks(limit, limitName)) chunks.push(chunk);
    return Buffer.concat(chunks);
  }

  /** Makes the read that is waiting, or else the next one, throw `error`. */
  abort(error: Error): void {
    this.aborted = error;
    this.wake?.();
  }

  /** Drops the rest if all of it is known to be here. Resolves to whether that has left the connection fit for use. */
  async dropIfArrived(): Promise<boolean> {
    const { incoming } = this;
    // A request can be refused before the parser has come to a body in the same packet.
    if (incoming && !incoming.complete) await nextTurn();
    if (incoming?.complete) await this.drain();
    return !this.unread;
  }

  /**
   * Reads and drops the rest, within bounds. An answer is sent first and ended after this: closing a socket with
   * unread data resets it, and a client that is still sending would see the reset instead of the answer.
   */
  async drain(): Promise<void> {
    if (this.state === "stalled") return;
    const deadline = performance.now() + drainLimits.total;
    try {
      const stream = this.open();
      for (let bytes = 0; bytes <= drainLimits.bytes && !stream.readableEnded && !stream.destroyed; ) {
        const chunk: Buffer | null = stream.read();
        if (chunk) bytes += chunk.length;
        else if (!(await this.change(Math.min(drainLimits.idle, deadline - performance.now())))) return;
      }
    } catch {
      // A body that cannot be read needs no draining.
    }
  }

  private async *read(limit: number, tooLarge: () => Error): AsyncGenerator<Buffer, void> {
    const { incoming } = this;
    incoming?.[sendContinue]?.();
    const stream = this.open();
    const expected = Math.max(1, (minBytesPerSecond * this.idleTimeout) / 1000);
    // Only time spent waiting for the client counts: a slow disk is not the client's fault.
    let waited = 0;
    let progress = 0;
    for (let total = 0; ; ) {
      if (this.aborted) throw this.aborted;
      // What came before a connection broke is still handed out: a resumable upload keeps it.
      const chunk: Buffer | null = stream.read();
      if (chunk) {
        total += chunk.length;
        if (total > limit) throw tooLarge();
        progress += chunk.length;
        if (progress >= expected) waited = progress = 0;
        yield chunk;
      } else if (total === 0 && (stream.readableEnded || stream.destroyed) && incoming?.readableDidRead) {
        throw alreadyRead();
      } else if (stream.readableEnded || (stream === incoming && hasArrived(incoming) && !stream.destroyed)) {
        this.state = "ended";
        if (this.isCut(total)) throw cutShort(total, this.declaredLength);
        return;
      } else if (stream.destroyed) {
        throw cutShort(total, this.declaredLength);
      } else {
        const since = performance.now();
        if (!(await this.change(this.idleTimeout - waited))) throw this.timeout(progress);
        waited += performance.now() - since;
      }
    }
  }

  /** Node's own stream is much faster than the web stream around it, but only usable if nothing else reads it. */
  private open(): Readable {
    if (this.stream) return this.stream;
    const { incoming, request } = this;
    const web = incoming?.readableFlowing === null && !incoming.readableDidRead ? null : request.body;
    if (request.bodyUsed || (!web && incoming?.readableDidRead)) throw alreadyRead();
    this.stream = web ? Readable.fromWeb(web as ReadableStream) : (incoming ?? Readable.from([]));
    const wake = (): void => this.wake?.();
    this.stream.on("readable", wake).on("end", wake).on("close", wake).on("error", wake);
    return this.stream;
  }

  /** Resolves to true when the stream has news, or to false after `within` milliseconds. */
  private change(within: number): Promise<boolean> {
    return new Promise((resolve) => {
      // After a long block of the event loop, timers fire before the sockets are read. So the sockets get one turn.
      const timer = setTimeout(() => setImmediate(resolve, false), within);
      this.wake = () => {
        clearTimeout(timer);
        resolve(within > 0);
      };
    });
  }

  /** A stream ends as if all were well when HTTP/2 cancels it, or when a host hands over only the start of it. */
  private isCut(total: number): boolean {
    if (this.declaredLength !== undefined) return total < this.declaredLength;
    return this.incoming ? this.incoming.httpVersionMajor === 2 && this.incoming.aborted : this.request.signal.aborted;
  }

  private timeout(progress: number): ClaimcheckError {
    this.state = "stalled";
    const rate = progress === 0 ? "nothing" : `less than ${minBytesPerSecond} bytes a second`;
    const message = `The client sent ${rate} for ${formatDuration(this.idleTimeout)} (idleTimeout).`;
    return new ClaimcheckError("TIMEOUT", message);
  }
}

export function cutShort(received: number, declared: number | undefined): ClaimcheckError {
  const of = declared === undefined ? "" : ` of the ${declared} in its Content-Length`;
  const message =
    `The body ended after ${received} bytes${of}. The connection closed before the request ended, or ` +
    "something in front of Claimcheck cut the body short, as Next.js middleware does at 10 MB.";
  return new ClaimcheckError("MALFORMED_MULTIPART", message, { received, declared });
}

/** Known a turn sooner than the stream's end. HTTP/2 also calls a request complete when it is cancelled. */
function hasArrived(incoming: NodeRequest): boolean {
  return incoming.httpVersionMajor === 1 && incoming.complete;
}

function alreadyRead(): Error {
  return new Error("The request's body was read before it reached Claimcheck. Mount it ahead of any body parser.");
}
