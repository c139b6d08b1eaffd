import type { Readable } from "node:stream";
import { visibleTo } from "../access/rules.js";
import { isSafeInline } from "../content-type/inline.js";
import type { Exchange, Reply, Route } from "../http/route.js";
import { findRow, openBytes, requireLive } from "../uploads/find.js";
import { isNotModified, requestedRange } from "./conditional.js";
import { contentDispositionOf } from "./content-disposition.js";

/** Whatever a file holds, a browser that shows it gives it no origin and runs no script. */
const sandbox = "sandbox; default-src 'none'; style-src 'unsafe-inline'";

/** A browser's own player fetches the file again with CORS, which a document with no origin would fail. */
const playerSandbox = "sandbox allow-same-origin; default-src 'none'; style-src 'unsafe-inline'; media-src 'self'";

export const contentRoute: Route = {
  method: "GET",
  path: "/uploads/:id/content",
  access: "download",
  handle: download,
};

async function download(exchange: Exchange): Promise<Reply> {
  const { service, request, url, caller, id } = exchange;
  const row = requireLive(id, visibleTo(caller, "download", await findRow(service, id)));
  const etag = `"${row.sha256}"`;
  // A cache must ask each time, so that a delete or an expired link takes effect.
  const validators = { etag, "last-modified": row.createdAt.toUTCString(), "cache-control": "private, no-cache" };
  if (isNotModified(request.headers, etag, row.createdAt)) return { status: 304, headers: validators };

  const range = request.method === "GET" ? requestedRange(request.headers, etag, row.createdAt, row.size) : undefined;
  const length = range ? range.end - range.start + 1 : row.size;
  const inline = /^(true|1|)$/.test(url.searchParams.get("inline") ?? "no") && isSafeInline(row.contentType);
  const headers = {
    ...validators,
    "content-type": row.contentType,
    "content-length": String(length),
    "content-disposition": contentDispositionOf(row.filename, inline),
    "content-security-policy": inline && /^(audio|video)\//.test(row.contentType) ? playerSandbox : sandbox,
    "referrer-policy": "no-referrer",
    "accept-ranges": "bytes",
    ...(range && { "content-range": `bytes ${range.start}-${range.end}/${row.size}` }),
  };
  if (request.method === "HEAD") return { status: 200, headers };
  return { status: range ? 206 : 200, headers, body: send(await openBytes(service, id, range), length, exchange) };
}

/** Streams exactly `length` bytes, or breaks the connection: a damaged file must not pass for a whole one. */
function send(file: Readable, length: number, { service, outgoing, report, id }: Exchange): ReadableStream<Uint8Array> {
  const chunks: AsyncIterator<Buffer, undefined> = file[Symbol.asyncIterator]();
  // A client that stops reading must not keep the file open for ever.
  const stalled = setTimeout(() => close(), service.settings.idleTimeout).unref();
  let sent = 0;
  const close = (): void => {
    clearTimeout(stalled);
    file.destroy();
    outgoing?.destroy();
  };
  return new ReadableStream(
    {
      async pull(controller) {
        try {
          const { value } = await chunks.next();
          stalled.refresh();
          sent += value?.length ?? 0;
          if (value ? sent > length : sent < length)
            throw new Error(`Upload ${id} has the wrong size. Run claimcheck verify.`);
          if (value) return controller.enqueue(value);
          clearTimeout(stalled);
          controller.close();
        } catch (error) {
          const reported = outgoing?.destroyed ? error : report(error);
          close();
          // Node's server would print a failed stream to the console; closing the socket has said it all.
          if (outgoing) controller.close();
          else controller.error(reported);
        }
      },
      cancel: close,
    },
    { highWaterMark: 1 },
  );
}
