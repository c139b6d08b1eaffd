import type { Answer } from "./answer.js";
import { encodeMultipart } from "./multipart.js";
import { sendFetch } from "./send-fetch.js";
import type { Transfer } from "./transfer.js";

/** Outside browsers: reads the files only as fast as the socket takes them. */
export async function sendStream(transfer: Transfer): Promise<Answer> {
  const { contentType, length: total, parts, end } = encodeMultipart(transfer.entries);
  let sent = 0;
  let settled = false;
  let failure: { error: unknown } | undefined;

  const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
    try {
      const { done, value } = await parts.next();
      if (settled) return controller.error();
      const chunk = done ? end : value;
      sent += chunk.length;
      transfer.onProgress({ sent, total });
      if (done) transfer.onCommitted();
      controller.enqueue(chunk);
      if (done) controller.close();
    } catch (error) {
      failure = { error };
      controller.error(error);
    }
  };

  try {
    return await sendFetch(transfer.connection, transfer.path, {
      method: "POST",
      // With the length, the server can refuse a request that is too large before any of it is sent.
      headers: { "content-type": contentType, ...(total !== undefined && { "content-length": String(total) }) },
      body: new ReadableStream({ pull }, { highWaterMark: 0 }),
      duplex: "half",
      signal: transfer.signal,
      // Unless both are set, fetch keeps a copy of the whole body in case it has to be sent again.
      // https://fetch.spec.whatwg.org/#http-network-or-cache-fetch
      redirect: "error",
      window: null,
      // With credentials, the same algorithm turns a 401 to a streamed request into a network error.
      credentials: "omit",
    });
  } catch (error) {
    throw failure ? failure.error : error;
  } finally {
    settled = true;
    // Closes the file that was being read. Not awaited: a stalled source must not hold up an abort.
    parts.return().catch(() => {});
  }
}
