import type { IncomingMessage } from "node:http";
import { cutShort } from "./body.js";

/** Next.js cuts a body between two reads, and one read may have this many bytes. */
const shortestCut = 64 * 1024;

/** Undocumented, but the only way from a Web Request to Node's own that also works for a process's first request. */
interface Internals {
  _getActiveHandles?(): { _httpMessage?: { req?: IncomingMessage } | null }[];
}

/**
 * Behind its middleware, Next.js keeps only the start of a body, and rewrites Content-Length to fit. A form shows the
 * cut by itself, and tus goes on from there. For a plain body, only the raw headers of Node's request still tell.
 */
export function assertNotCutByNext(length: number | undefined): void {
  if (!process.env.NEXT_RUNTIME || length === undefined || length < shortestCut) return;
  for (const handle of (process as Internals)._getActiveHandles?.() ?? []) {
    const request = handle?._httpMessage?.req;
    if (request?.headers["content-length"] !== String(length)) continue;
    const at = request.rawHeaders.findIndex((text, index) => index % 2 === 0 && /^content-length$/i.test(text));
    const sent = Number(request.rawHeaders[at + 1]);
    if (sent > length) throw cutShort(length, sent);
  }
}
