import type { Readable } from "node:stream";
import type { Action, Caller } from "../access/rules.js";
import type { ClaimcheckError } from "../base/errors.js";
import type { Service } from "../service/service.js";
import type { RequestBody } from "./body.js";

export interface Route {
  /** GET answers HEAD too, unless the path has a route for it. A CORS preflight reaches no route. */
  method: "GET" | "HEAD" | "POST" | "PUT" | "PATCH" | "DELETE" | "OPTIONS";
  /** A segment may be a `:name`, and the last may be `*`, for all the rest. */
  path: string;
  /** Checked before `handle` runs. A route for `anyone` does not look at credentials at all. */
  access: Action | "anyone";
  handle(exchange: Exchange): Promise<Reply> | Reply;
  /** For every answer, errors included. */
  headers?: Record<string, string> | undefined;
  /** Headers that pages of other origins may read, beside the usual ones. */
  exposed?: string[] | undefined;
  /** The body of an error, where it is not the usual one. */
  errorBody?(error: ClaimcheckError): unknown;
  /** Polled routes are logged at the level debug. */
  quiet?: boolean;
}

/** The segments that a route's path names, decoded. */
export type Params = Record<string, string | undefined>;

/** One request that has been let in. */
export interface Exchange {
  service: Service;
  /** Its body is read through `body` alone. */
  request: Request;
  url: URL;
  params: Params;
  /** The route's `:id`. */
  id: string;
  caller: Caller;
  /** As in the log and in `X-Request-Id`. */
  requestId: string;
  body: RequestBody;
  /** Aborts when the client has left, with an error that is not logged as the server's. */
  hangUp(): AbortSignal;
  /** Whether the client has left. */
  isGone(): boolean;
  /** The URL at which the routes are reached, for links. */
  baseUrl(): string;
  /** Counts and logs an error, and returns what the caller may see of it. */
  report(error: unknown): ClaimcheckError;
}

export interface Reply {
  status: number;
  /** With names in lower case. */
  headers?: Record<string, string>;
  /** A stream that fails breaks the connection, so that a part cannot pass for the whole. */
  body?: string | Uint8Array | Readable | null | undefined;
}

/** A reply with the headers that every answer has. */
export type Answer = Reply & { headers: Record<string, string> };

export function json(status: number, value: unknown, headers: Record<string, string> = {}): Reply {
  return { status, headers: { "content-type": "application/json", ...headers }, body: JSON.stringify(value) };
}

export function errorReply(error: ClaimcheckError, route?: Route): Reply {
  const { message, code, details, status } = error;
  const headers: Record<string, string> = {};
  if (code === "UNAUTHENTICATED") headers["www-authenticate"] = "Bearer";
  if (code === "UNAVAILABLE") headers["retry-after"] = "1";
  if (code === "METHOD_NOT_ALLOWED") headers.allow = String(details.allow);
  if (code === "RANGE_NOT_SATISFIABLE") headers["content-range"] = `bytes */${details.size}`;
  // https://tus.io/protocols/resumable-upload#checksum
  const tusStatus = code === "DIGEST_MISMATCH" && route?.headers?.["tus-resumable"] ? 460 : undefined;
  return json(tusStatus ?? status, route?.errorBody?.(error) ?? { error: message, code, details }, headers);
}
