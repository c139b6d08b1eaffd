import type { ServerResponse } from "node:http";
import { Readable } from "node:stream";
import type { Service } from "../service/service.js";
import { type NodeRequest, RequestBody } from "./body.js";
import type { Answer, Call } from "./call.js";
import { Delivery } from "./delivery.js";
import { Target } from "./target.js";

/** A Web Request. `bindings` is what its server passes beside it: @hono/node-server gives Node's own objects there. */
export class WebCall implements Call {
  readonly method: string;
  readonly headers: Headers;
  readonly url: Target;
  readonly body: RequestBody;
  readonly incoming: NodeRequest | undefined;
  readonly outgoing: ServerResponse | undefined;

  constructor(
    private readonly service: Service,
    private readonly request: Request,
    bindings?: unknown,
  ) {
    const { incoming, outgoing } = (bindings ?? {}) as { incoming?: NodeRequest; outgoing?: ServerResponse };
    const { pathname, search, protocol, host } = new URL(request.url);
    this.method = request.method;
    this.headers = request.headers;
    // Next.js puts its own address in the URL, whatever host the client asked for.
    this.url = new Target(pathname + search, protocol, request.headers.get("host") || host);
    this.body = new RequestBody(request.headers, { incoming, request }, service.settings.idleTimeout);
    this.incoming = incoming;
    this.outgoing = outgoing;
  }

  toRequest(): Request {
    return this.request;
  }

  async send({ status, headers, body: content }: Answer): Promise<Response> {
    const { body } = this;
    const lingers = body.unread && !(await body.dropIfArrived());
    if (lingers) headers.connection = "close";
    if (content instanceof Readable) {
      const delivery = new Delivery(this.service, content, this.outgoing, headers["x-request-id"]);
      return new Response(this.stream(delivery, lingers), { status, headers });
    }
    if (lingers && content) return new Response(this.linger(Buffer.from(content)), { status, headers });
    // A Response with no body cannot be held open.
    if (lingers) await body.drain();
    return new Response((content ?? null) as BodyInit | null, { status, headers });
  }

  private linger(content: Uint8Array): ReadableStream<Uint8Array> {
    return new ReadableStream({
      start: (controller) => controller.enqueue(content),
      pull: (controller) => this.body.drain().then(() => controller.close()),
    });
  }

  private stream(delivery: Delivery, lingers: boolean): ReadableStream<Uint8Array> {
    return new ReadableStream({
      pull: async (controller) => {
        try {
          const chunk = await delivery.next();
          if (chunk) return controller.enqueue(chunk);
          if (lingers) await this.body.drain();
          controller.close();
        } catch (error) {
          // Node's server would print a failed stream to the console; the broken connection has said it all.
          if (this.outgoing) controller.close();
          else controller.error(error);
        }
      },
      cancel: () => delivery.cut(),
    });
  }
}
