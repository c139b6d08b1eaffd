import type { ServerResponse } from "node:http";
import type { Action, Caller } from "../access/rules.js";
import type { ClaimcheckError } from "../base/errors.js";
import type { Service } from "../service/service.js";
import type { RequestBody } from "./body.js";

export interface Route {
  method: "GET" | "POST" | "DELETE";
  path: string;
  /** Checked before `handle` runs. A route for `anyone` does not look at credentials at all. */
  access: Action | "anyone";
  handle(exchange: Exchange): Promise<Reply> | Reply;
  /** The body of an error, where it is not the usual one. */
  errorBody?(error: ClaimcheckError): unknown;
  /** Polled routes are logged at the level debug. */
  quiet?: boolean;
}

/** One request that has been let in. */
export interface Exchange {
  service: Service;
  request: Request;
  url: URL;
  /** The route's `:id`. */
  id: string;
  caller: Caller;
  body: RequestBody;
  /** Absent when the app is not served by Node's HTTP server. */
  outgoing: ServerResponse | undefined;
  /** The URL at which the routes are reached, for links. */
  baseUrl(): string;
  /** Counts and logs an error, and returns what the caller may see of it. */
  report(error: unknown): ClaimcheckError;
}

export interface Reply {
  status: number;
  /** With names in lower case. */
  headers?: Record<string, string>;
  body?: string | ReadableStream<Uint8Array> | null;
}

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
  return json(status, route?.errorBody?.(error) ?? { error: message, code, details }, headers);
}
