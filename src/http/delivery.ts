import type { Readable } from "node:stream";
import { toClaimcheckError } from "../base/errors.js";
import type { Service } from "../service/service.js";
import { type Call, whenGone } from "./call.js";
import { queuedBytes } from "./socket-queues.js";

const looksPerTimeout = 4;

/** Where the socket's queues cannot be seen, a reader gets this many times idleTimeout to empty them. */
const blindPatience = 10;

/**
 * A streamed body on its way out. A reader that has stopped must not keep the file open for ever, but a slow one must
 * not be taken for it: Linux accepts megabytes at once, and asks for more only when a third of them have gone.
 */
export class Delivery {
  private readonly chunks: AsyncIterator<Buffer, undefined>;
  private readonly watch: NodeJS.Timeout;
  private sent = 0;
  private awaitsReader = true;
  private seen: { sent: number; queued?: string | undefined } = { sent: 0 };
  private stillLooks = 0;

  constructor(
    private readonly service: Service,
    private readonly source: Readable,
    private readonly call: Call,
    private readonly requestId: string | undefined,
  ) {
    const interval = service.settings.idleTimeout / looksPerTimeout;
    this.chunks = source[Symbol.asyncIterator]();
    this.watch = setInterval(() => void this.look(interval), interval).unref();
    whenGone(call, () => this.release());
  }

  /** The next chunk, or undefined after the last. It breaks the connection and rejects if there will be neither. */
  async next(): Promise<Buffer | undefined> {
    this.awaitsReader = false;
    try {
      const { value } = await this.chunks.next();
      this.sent += value?.length ?? 0;
      this.awaitsReader = value !== undefined;
      if (!value) this.release();
      return value;
    } catch (error) {
      this.cut();
      throw toClaimcheckError(error);
    }
  }

  cut(): void {
    this.release();
    this.call.outgoing?.destroy();
  }

  private release(): void {
    clearInterval(this.watch);
    this.source.destroy();
  }

  private async look(interval: number): Promise<void> {
    const { sent, seen } = this;
    const { outgoing } = this.call;
    // The streams of HTTP/2 share a socket, whose queues say nothing of any one reader.
    const socket = outgoing?.stream ? undefined : outgoing?.socket;
    const queued = socket && sent === seen.sent ? await queuedBytes(socket, interval / 2) : undefined;
    const moved = !this.awaitsReader || this.sent !== seen.sent || queued !== seen.queued;
    this.seen = { sent, queued };
    this.stillLooks = moved ? 0 : this.stillLooks + 1;
    if (this.source.closed || this.stillLooks < looksPerTimeout * (queued ? 1 : blindPatience)) return;
    this.service.log.warn({ requestId: this.requestId, sent }, "cut off a download whose reader had stopped");
    this.cut();
  }
}
