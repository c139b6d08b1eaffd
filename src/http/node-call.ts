import type { IncomingHttpHeaders, ServerResponse } from "node:http";
import { Readable } from "node:stream";
import type { HeaderReader } from "../access/request-head.js";
import type { Service } from "../service/service.js";
import { type NodeRequest, RequestBody } from "./body.js";
import { type Answer, type Call, originalPath } from "./call.js";
import { Delivery } from "./delivery.js";
import { Target } from "./target.js";

/** A request on Node's own objects, with nothing of the Fetch API in between. */
export class NodeCall implements Call {
  readonly method: string;
  readonly headers: HeaderReader;
  readonly url: Target;
  readonly body: RequestBody;

  constructor(
    private readonly service: Service,
    readonly incoming: NodeRequest,
    readonly outgoing: ServerResponse,
  ) {
    this.method = incoming.method ?? "GET";
    this.headers = new NodeHeaders(incoming.headers);
    const protocol = incoming.socket && "encrypted" in incoming.socket ? "https:" : "http:";
    const host = this.headers.get("host") || this.headers.get(":authority") || "localhost";
    this.url = new Target(incoming.url ?? "/", protocol, host);
    this.body = new RequestBody(this.headers, { incoming }, service.settings.idleTimeout);
  }

  /** It has no body. */
  toRequest(): Request {
    const { method, url, incoming } = this;
    const headers = Object.keys(incoming.headers)
      .filter((name) => !name.startsWith(":"))
      .map((name): [string, string] => [name, this.headers.get(name) ?? ""]);
    return new Request(`${url.protocol}//${url.host}${originalPath(this)}${url.search}`, { method, headers });
  }

  /** Never rejects: where an answer cannot be finished, the connection is broken. */
  async send({ status, headers, body: content }: Answer): Promise<void> {
    const { outgoing, body, service } = this;
    const requestId = headers["x-request-id"];
    try {
      const lingers = body.unread && !(await body.dropIfArrived());
      if (lingers) headers.connection = "close";
      outgoing.writeHead(status, headers);
      if (content instanceof Readable) await this.stream(new Delivery(service, content, outgoing, requestId));
      else if (!lingers) return void outgoing.end(content ?? undefined);
      else if (content) outgoing.write(content);
      else outgoing.flushHeaders();
      if (lingers) await body.drain();
      outgoing.end();
    } catch (err) {
      // An error of the stream has been reported by dispatch.
      if (!(content instanceof Readable && content.destroyed)) {
        service.log.error({ requestId, err }, "an answer could not be sent");
      }
      if (content instanceof Readable) content.destroy();
      outgoing.destroy();
    }
  }

  private async stream(delivery: Delivery): Promise<void> {
    const { outgoing } = this;
    let wake = (): void => {};
    outgoing.on("drain", () => wake()).on("close", () => wake());
    for (let chunk = await delivery.next(); chunk; chunk = await delivery.next()) {
      if (!outgoing.write(chunk) && !outgoing.destroyed) await new Promise<void>((resolve) => (wake = resolve));
    }
  }
}

class NodeHeaders implements HeaderReader {
  constructor(private readonly headers: IncomingHttpHeaders) {}

  get(name: string): string | null {
    const value = this.headers[name];
    return Array.isArray(value) ? value.join(", ") : (value ?? null);
  }

  has(name: string): boolean {
    return this.headers[name] !== undefined;
  }
}
