import { invalidInput } from "./errors.js";
import type { ClientOptions } from "./types.js";

/** A client's options, checked. */
export interface Connection {
  /** Ends in a slash. */
  base: URL;
  withCredentials: boolean;
  retries: number;
  /** How many failures in a row, with no progress between them, a resumable upload outlasts. */
  resumes: number;
  headers(): Promise<Headers>;
}

export function connect({ url, token, headers, withCredentials = false, retries }: ClientOptions): Connection {
  if (retries !== undefined && (!Number.isInteger(retries) || retries < 0))
    throw invalidInput("retries must be a whole number, 0 or more.");
  const { base, ticket } = parseUrl(url);
  return {
    base,
    withCredentials,
    retries: retries ?? 2,
    resumes: retries ?? 10,
    async headers() {
      const all = new Headers(headers);
      const bearer = (typeof token === "function" ? await token() : token) ?? ticket;
      if (bearer === null) return all;
      // Headers would refuse it too, but with the secret in its message.
      if (!/^[!-~]+$/.test(bearer)) throw invalidInput("The token must be printable ASCII, without spaces.");
      all.set("authorization", `Bearer ${bearer}`);
      return all;
    },
  };
}

/** No message repeats the URL, which may hold a ticket. */
function parseUrl(given: string | URL): { base: URL; ticket: string | null } {
  let url: URL | undefined;
  try {
    if (given) url = new URL(given, globalThis.location?.href);
  } catch {
    // Reported below, like any other URL that is not HTTP.
  }
  if (!url || !/^https?:$/.test(url.protocol)) throw invalidInput("The URL must begin with http:// or https://.");
  if (url.username || url.password) throw invalidInput("The URL must not hold a user name or password.");
  const ticket = url.searchParams.get("ticket");
  if (url.search && ticket === null) throw invalidInput("The URL must have no query, unless it is a ticket's.");
  const path = ticket === null ? url.pathname : url.pathname.replace(/\/uploads$/, "");
  return { base: new URL(url.origin + path.replace(/\/*$/, "/")), ticket };
}
