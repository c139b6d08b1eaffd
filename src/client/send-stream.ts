import type { Answer } from "./answer.js";
import { sendFetch } from "./send-fetch.js";
import type { Transfer } from "./transfer.js";

export interface StreamedBody {
  /** Unknown if any file's size is. */
  length: number | undefined;
  /** Everything up to `end`. */
  parts: AsyncGenerator<Uint8Array, void>;
  /** A form's closing delimiter. A server that has not seen it stores nothing. */
  end?: Uint8Array;
}

/** Outside browsers: reads the files only as fast as the socket takes them. */
export async function sendStream(transfer: Transfer, { length: total, parts, end }: StreamedBody): Promise<Answer> {
  let sent = 0;
  let settled = false;
  let failure: { error: unknown } | undefined;

  const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
    try {
      const { done, value } = await parts.next();
      if (settled) return controller.error();
      const chunk = done ? end : value;
      if (chunk) {
        sent += chunk.length;
        transfer.onProgress({ sent, total });
        if (done) transfer.onCommitted?.();
        controller.enqueue(chunk);
      }
      if (done) controller.close();
    } catch (error) {
      failure = { error };
      controller.error(error);
    }
  };

  try {
    return await sendFetch(transfer.connection, transfer.path, {
      method: transfer.method,
      // With the length, the server can refuse a request that is too large before any of it is sent.
      headers: { ...transfer.headers, ...(total !== undefined && { "content-length": String(total) }) },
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
