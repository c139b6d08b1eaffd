import { ClaimcheckError } from "../base/errors.js";
import { quote } from "../base/text.js";

/** All of a request that decides who sent it. The URL has the host that the client asked for. */
export interface RequestHead {
  request: Request;
  url: URL;
}

const forwardingHeaders = ["forwarded", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip", "via"];

export function isLoopback(host: string): boolean {
  return /^(localhost|[\w.-]+\.localhost|(::ffff:)?127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}

function isLoopbackOrigin(origin: string): boolean {
  return URL.canParse(origin) && isLoopback(new URL(origin).hostname);
}

/** Which pages may call the service from a browser. */
export class Origins {
  constructor(
    private readonly corsOrigins: string[],
    private readonly open: boolean,
  ) {
    if (open && corsOrigins.includes("*")) {
      const message = 'corsOrigins "*" would let every web page control this open server. Set apiKey, or list origins.';
      throw new ClaimcheckError("INVALID_INPUT", message);
    }
  }

  /** Trusted pages may send cookies. Under "*", the others may only use credentials that they hold themselves. */
  trusts(origin: string): boolean {
    return this.corsOrigins.includes(origin) || (this.open && isLoopbackOrigin(origin));
  }

  allows(origin: string): boolean {
    return this.trusts(origin) || this.corsOrigins.includes("*");
  }

  /** In open mode every caller is the backend, so a request must show no sign of coming from elsewhere. */
  guardOpenMode({ request: { headers }, url }: RequestHead, remoteAddress: string | undefined): void {
    if (!this.open) return;
    const refuse = (sign: string): ClaimcheckError =>
      new ClaimcheckError("FORBIDDEN", `Without an apiKey this server is for its own machine only, but ${sign}.`);
    const forwarded = forwardingHeaders.find((name) => headers.has(name));
    // A loopback address there proves nothing: Next.js keeps one that a visitor sends, and writes one for any local proxy.
    const next = "Under Next.js, which adds that header itself, pass apiKey or authenticate in place of open: true";
    if (forwarded) throw refuse(`the ${forwarded} header shows a proxy. Set apiKey. ${next}`);
    // A foreign Host on a loopback socket is a proxy, or a web page that has rebound its name to 127.0.0.1.
    const host = (headers.get("host") ?? url.host).replace(/:\d*$/, "");
    if (!isLoopback(host)) throw refuse(`the request is for the host ${quote(host)}. Set apiKey`);
    if (remoteAddress && !isLoopback(remoteAddress)) throw refuse("the connection is from another. Set apiKey");
    const origin = headers.get("origin");
    if (origin && !this.trusts(origin)) throw refuse(`the page is from ${quote(origin)}. Add it to corsOrigins`);
  }

  /** A form on any site can POST here with the user's cookies, so a login counts only on the application's pages. */
  guardLogin({ request: { headers }, url }: RequestHead): void {
    const origin = headers.get("origin");
    if (!origin || this.trusts(origin)) return;
    // A browser adds cookies and Basic credentials by itself, but never a Bearer token.
    if (/^bearer /i.test(headers.get("authorization") ?? "")) return;
    if (headers.get("sec-fetch-site") === "same-origin") return;
    if (URL.canParse(origin) && new URL(origin).host === url.host) return;
    throw new ClaimcheckError(
      "FORBIDDEN",
      `Pages from ${quote(origin)} may not use this login. Add it to corsOrigins.`,
    );
  }
}
