import { createHash, createHmac, hkdfSync, timingSafeEqual } from "node:crypto";
import { decodeProtectedHeader, errors, jwtVerify, SignJWT } from "jose";
import { ClaimcheckError } from "../base/errors.js";
import type { Clock } from "../uploads/context.js";
import type { Caller } from "./rules.js";

const ticketType = "claimcheck-ticket+jwt";

/**
 * Checks API keys, and signs and checks tickets and links, all without the catalog. The first secret signs and any
 * may verify. Tickets and links get separate keys derived from it, so neither can stand in for the other.
 */
export class Credentials {
  private readonly keyDigests: Buffer[];
  private readonly ticketKeys: Uint8Array[];
  private readonly linkKeys: Uint8Array[];

  constructor(
    apiKeys: string[],
    storeSecret: string,
    private readonly clock: Clock,
  ) {
    const secrets = apiKeys.length > 0 ? apiKeys : [storeSecret];
    const derive = (purpose: string): Uint8Array[] =>
      secrets.map((secret) => new Uint8Array(hkdfSync("sha256", secret, "claimcheck", purpose, 32)));
    this.keyDigests = apiKeys.map(digest);
    this.ticketKeys = derive("ticket");
    this.linkKeys = derive("link");
  }

  isApiKey(token: string): boolean {
    return isAmong(digest(token), this.keyDigests);
  }

  async signTicket(owner: string, policy: string, seconds: number): Promise<{ token: string; expiresAt: Date }> {
    const expires = this.expiry(seconds);
    const token = await new SignJWT({ policy })
      .setProtectedHeader({ alg: "HS256", typ: ticketType })
      .setSubject(owner)
      .setExpirationTime(expires)
      .sign(this.ticketKeys[0] as Uint8Array);
    return { token, expiresAt: new Date(expires * 1000) };
  }

  /** Whether the token says it is a ticket, as opposed to one of the application's own tokens. */
  looksLikeTicket(token: string): boolean {
    try {
      return decodeProtectedHeader(token).typ === ticketType;
    } catch {
      return false;
    }
  }

  async verifyTicket(token: string): Promise<Caller> {
    const options = { algorithms: ["HS256"], typ: ticketType, currentDate: new Date(this.clock()) };
    for (const key of this.ticketKeys) {
      try {
        const { payload } = await jwtVerify<{ sub: string; policy: string }>(token, key, options);
        return { kind: "owner", owner: payload.sub, policy: payload.policy };
      } catch (error) {
        if (error instanceof errors.JWTExpired) throw new ClaimcheckError("UNAUTHENTICATED", "The ticket has expired.");
      }
    }
    throw new ClaimcheckError("UNAUTHENTICATED", "The ticket is not valid.");
  }

  signLink(id: string, seconds: number, pendingOnly: boolean): URLSearchParams {
    const query = new URLSearchParams({
      expires: String(this.expiry(seconds)),
      ...(pendingOnly && { while: "pending" }),
    });
    query.set("signature", linkSignature(this.linkKeys[0] as Uint8Array, id, query));
    return query;
  }

  verifyLink(id: string, query: URLSearchParams): Caller {
    const expected = this.linkKeys.map((key) => digest(linkSignature(key, id, query)));
    if (!isAmong(digest(query.get("signature") ?? ""), expected)) {
      throw new ClaimcheckError("UNAUTHENTICATED", "The link is not valid.");
    }
    if (Number(query.get("expires")) * 1000 <= this.clock()) {
      throw new ClaimcheckError("UNAUTHENTICATED", "The link has expired.");
    }
    return { kind: "link", id, pendingOnly: query.has("while") };
  }

  private expiry(seconds: number): number {
    return Math.ceil(this.clock() / 1000) + seconds;
  }
}

function linkSignature(key: Uint8Array, id: string, query: URLSearchParams): string {
  const signed = JSON.stringify([id, query.get("expires"), query.get("while")]);
  return createHmac("sha256", key).update(signed).digest("base64url");
}

/** Digests are all of one length, so a comparison cannot give away the length of a secret. */
function digest(text: string): Buffer {
  return createHash("sha256").update(text).digest();
}

/** Compares with every candidate, in constant time. */
function isAmong(given: Buffer, candidates: Buffer[]): boolean {
  return candidates.filter((candidate) => timingSafeEqual(given, candidate)).length > 0;
}
