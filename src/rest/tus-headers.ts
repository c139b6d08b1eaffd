import { ClaimcheckError } from "../base/errors.js";
import { essence, quote } from "../base/text.js";
import type { Exchange } from "../http/route.js";
import type { Chunk } from "../uploads/resumable/append.js";
import type { Standing } from "../uploads/resumable/resumables.js";
import { checked, statedDigests } from "./digests.js";

export const tusVersion = "1.0.0";
export const chunkType = "application/offset+octet-stream";

export function assertVersion({ request }: Exchange): void {
  const version = request.headers.get("tus-resumable");
  if (version === tusVersion) return;
  const problem = version === null ? "has no Tus-Resumable header" : `is for tus ${quote(version)}`;
  throw new ClaimcheckError("PRECONDITION_FAILED", `The request ${problem}. Send Tus-Resumable: ${tusVersion}.`);
}

export function bytesIn({ request }: Exchange, name: "Upload-Length" | "Upload-Offset"): number | undefined {
  const text = request.headers.get(name.toLowerCase());
  if (text === null) return undefined;
  if (/^\d+$/.test(text)) return Math.min(Number(text), Number.MAX_SAFE_INTEGER);
  throw invalid(`The ${name} header must be a whole number of bytes, not ${quote(text)}.`);
}

/** The length of a new upload, or null if it is deferred. */
export function lengthOfNew(exchange: Exchange): number | null {
  const { headers } = exchange.request;
  if (headers.has("upload-concat")) throw invalid("Uploads cannot be concatenated here. Turn parallel uploads off.");
  const length = bytesIn(exchange, "Upload-Length");
  const deferral = headers.get("upload-defer-length");
  if (deferral === (length === undefined ? "1" : null)) return length ?? null;
  throw invalid("A new upload needs either an Upload-Length header or Upload-Defer-Length: 1.");
}

export function hasChunkType({ request }: Exchange): boolean {
  return essence(request.headers.get("content-type")) === chunkType;
}

export function chunkOf(exchange: Exchange): Chunk {
  const { request, body, service } = exchange;
  if (!hasChunkType(exchange)) {
    throw new ClaimcheckError("UNSUPPORTED_MEDIA_TYPE", `An upload's bytes must have the Content-Type ${chunkType}.`);
  }
  const digests = statedDigests(request.headers, { isWholeFile: false });
  const bytes = checked(body.chunks(service.settings.maxRequestSize, "maxRequestSize"), digests);
  return {
    bytes,
    size: body.declaredLength,
    allOrNothing: digests.length > 0,
    abort: (error) => body.abort(error as Error),
  };
}

export function progressHeaders({ offset, expiresAt }: Standing): Record<string, string> {
  return { "upload-offset": String(offset), "upload-expires": expiresAt.toUTCString() };
}

export function invalid(message: string): ClaimcheckError {
  return new ClaimcheckError("INVALID_INPUT", message);
}
