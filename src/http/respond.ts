import { Readable } from "node:stream";
import type { Service } from "../service/service.js";
import type { RequestBody } from "./body.js";
import type { Call } from "./call.js";
import { Delivery } from "./delivery.js";
import type { Answer } from "./route.js";

/** If the client is still sending, the response starts at once and ends when the rest has been drained. */
export async function respond(
  service: Service,
  call: Call,
  { status, headers, body: content }: Answer,
): Promise<Response> {
  const { body } = call;
  const lingers = body.unread && !(await body.dropIfArrived());
  if (lingers) headers.connection = "close";
  if (content instanceof Readable) {
    const delivery = new Delivery(service, content, call, headers["x-request-id"]);
    return new Response(streamOf(delivery, call, lingers), { status, headers });
  }
  if (lingers && content) return new Response(linger(Buffer.from(content), body), { status, headers });
  // A Response with no body cannot be held open.
  if (lingers) await body.drain();
  return new Response((content ?? null) as BodyInit | null, { status, headers });
}

function linger(content: Uint8Array, body: RequestBody): ReadableStream<Uint8Array> {
  return new ReadableStream({
    start: (controller) => controller.enqueue(content),
    pull: (controller) => body.drain().then(() => controller.close()),
  });
}

function streamOf(delivery: Delivery, { body, outgoing }: Call, lingers: boolean): ReadableStream<Uint8Array> {
  return new ReadableStream({
    async pull(controller) {
      try {
        const chunk = await delivery.next();
        if (chunk) return controller.enqueue(chunk);
        if (lingers) await body.drain();
        controller.close();
      } catch (error) {
        // Node's server would print a failed stream to the console; the broken connection has said it all.
        if (outgoing) controller.close();
        else controller.error(error);
      }
    },
    cancel: () => delivery.cut(),
  });
}
