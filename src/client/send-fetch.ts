import type { Answer } from "./answer.js";
import type { Connection } from "./connection.js";
import { networkError } from "./errors.js";

export interface Outgoing extends Omit<RequestInit, "signal"> {
  headers?: Record<string, string>;
  signal: AbortSignal | undefined;
  duplex?: "half";
}

export async function sendFetch(connection: Connection, path: string, outgoing: Outgoing): Promise<Answer> {
  const url = new URL(path, connection.base);
  const headers = await connection.headers();
  for (const [name, value] of Object.entries(outgoing.headers ?? {})) headers.set(name, value);
  const credentials = connection.withCredentials ? "include" : "same-origin";
  try {
    const response = await fetch(url, { credentials, ...outgoing, headers });
    return { status: response.status, text: await response.text(), header: (name) => response.headers.get(name) };
  } catch (error) {
    outgoing.signal?.throwIfAborted();
    throw networkError(url, error);
  }
}

export function sendGraphql(connection: Connection, operation: object, signal?: AbortSignal): Promise<Answer> {
  const headers = { "content-type": "application/json", accept: "application/json" };
  return sendFetch(connection, "graphql", { method: "POST", headers, body: JSON.stringify(operation), signal });
}
