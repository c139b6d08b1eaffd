import { pipeline, type Readable, Transform } from "node:stream";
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
  return { status: range ? 206 : 200, headers, body: exactly(length, await openBytes(service, id, range), id) };
}

/** Fails unless the file has `length` bytes: a damaged one must not pass for a whole one. */
function exactly(length: number, file: Readable, id: string): Readable {
  const wrongSize = (): Error => new Error(`Upload ${id} has the wrong size. Run claimcheck verify.`);
  let seen = 0;
  const check = new Transform({
    transform(chunk: Buffer, _, done) {
      seen += chunk.length;
      done(seen > length ? wrongSize() : null, chunk);
    },
    flush: (done) => done(seen < length ? wrongSize() : null),
  });
  return pipeline(file, check, () => {});
}
