import { subscribe } from "node:diagnostics_channel";
import type { IncomingMessage, ServerResponse } from "node:http";
import { cutShort } from "./body.js";

// Behind its middleware, Next.js keeps only the start of a body, and rewrites Content-Length to fit. A form shows the
// cut by itself and tus goes on from there, but for a plain body only Node's own request still knows what was sent.

/** Next.js stops before the first read that would pass its default limit. */
const usualCut = { limit: 10 * 1024 * 1024, read: 64 * 1024 };

/** Undefined outside Next.js. */
let inFlight: Set<IncomingMessage> | undefined;

export function watchForNext(): void {
  if (inFlight || !process.env.NEXT_RUNTIME) return;
  inFlight = new Set();
  subscribe("http.server.request.start", (message) => {
    const { request, response } = message as { request: IncomingMessage; response: ServerResponse };
    if (request.method !== "PUT" && request.method !== "POST") return;
    inFlight?.add(request);
    response.once("close", () => inFlight?.delete(request));
  });
}

/** Passes a plain body on, and throws after its last bytes if Next.js has cut it. */
export function uncutByNext(bytes: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  return inFlight ? counted(bytes, inFlight) : bytes;
}

async function* counted(bytes: AsyncIterable<Buffer>, requests: Set<IncomingMessage>): AsyncGenerator<Buffer> {
  let size = 0;
  for await (const chunk of bytes) {
    size += chunk.length;
    yield chunk;
  }
  const sent = [...requests].filter(({ headers }) => headers["content-length"] === String(size)).map(lengthAsSent);
  const longer = sent.find((length) => length > size);
  // Nothing vouches for a body that was sent with no length, or before the watch began.
  const isSuspect = sent.length === 0 && size <= usualCut.limit && size > usualCut.limit - usualCut.read;
  if (longer || isSuspect) throw cutShort(size, longer);
}

function lengthAsSent({ rawHeaders }: IncomingMessage): number {
  const at = rawHeaders.findIndex((text, index) => index % 2 === 0 && text.toLowerCase() === "content-length");
  return Number(rawHeaders[at + 1]);
}
