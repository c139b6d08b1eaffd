import { createHmac, createSecretKey, hash, hkdfSync, type KeyObject, timingSafeEqual } from "node:crypto";
import { decodeProtectedHeader, errors, jwtVerify, SignJWT } from "jose";
import { LRUCache } from "lru-cache";
import { ClaimcheckError } from "../base/errors.js";
import type { Clock } from "../uploads/context.js";
import type { Caller, Owner } from "./rules.js";

const ticketType = "claimcheck-ticket+jwt";

/** The signed parameters of a link, as its query spells them. */
export type LinkTerms = Record<"expires" | "while" | "kind" | "variant" | "recipe", string | null>;

type Claims = Omit<Owner, "owner"> & { sub: string; exp: number };

interface Ticket {
  caller: Caller;
  expires: number;
}

/**
 * Checks API keys, and signs and checks tickets, links and the URLs of resumable uploads, all without the catalog.
 * The first secret signs and any may verify. Each purpose has a key of its own, so none can stand in for another.
 */
export class Credentials {
  private readonly keyDigests: Buffer[];
  private readonly metricsDigests: Buffer[];
  private readonly ticketKeys: KeyObject[];
  private readonly linkKeys: KeyObject[];
  // These two come from the store's own secret, so that they outlast a change of apiKey.
  private readonly permanentKeys: KeyObject[];
  private readonly resumeKey: KeyObject;
  /** A browser shows one ticket many times. Only its signature is taken on trust: its expiry is checked each time. */
  private readonly verified = new LRUCache<string, Ticket>({ max: 4096 });

  constructor(
    apiKeys: string[],
    storeSecret: string,
    private readonly clock: Clock,
    metricsKeys: string[] = [],
  ) {
    const secrets = apiKeys.length > 0 ? apiKeys : [storeSecret];
    this.keyDigests = apiKeys.map(digest);
    this.metricsDigests = metricsKeys.map(digest);
    this.ticketKeys = secrets.map((secret) => derive(secret, "ticket"));
    this.linkKeys = secrets.map((secret) => derive(secret, "link"));
    this.permanentKeys = [derive(storeSecret, "permanent link")];
    this.resumeKey = derive(storeSecret, "resumable upload");
  }

  /** Whose key the token is, if it is one. */
  holderOfKey(token: string): Caller | undefined {
    const given = digest(token);
    // Every key is compared, so that the time does not tell which one fits.
    const isAmong = (keys: Buffer[]): boolean => keys.filter((key) => timingSafeEqual(given, key)).length > 0;
    if (isAmong(this.keyDigests)) return { kind: "backend" };
    return isAmong(this.metricsDigests) ? { kind: "monitor" } : undefined;
  }

  async signTicket({ owner, ...claims }: Owner, seconds: number): Promise<{ token: string; expiresAt: Date }> {
    const expires = this.expiry(seconds);
    const token = await new SignJWT(claims)
      .setProtectedHeader({ alg: "HS256", typ: ticketType })
      .setSubject(owner)
      .setExpirationTime(expires)
      .sign(this.ticketKeys[0] as KeyObject);
    return { token, expiresAt: new Date(expires * 1000) };
  }

  /** Whether the token says it is a ticket, as opposed to one of the application's own tokens. */
  looksLikeTicket(token: string): boolean {
    if (this.verified.has(token)) return true;
    try {
      return decodeProtectedHeader(token).typ === ticketType;
    } catch {
      return false;
    }
  }

  async verifyTicket(token: string): Promise<Caller> {
    const { caller, expires } = this.verified.get(token) ?? (await this.readTicket(token));
    if (expires * 1000 <= this.clock()) throw unauthenticated("The ticket has expired.");
    return caller;
  }

  signLink(id: string, terms: LinkTerms): string {
    return sign(this.keysFor(terms)[0] as KeyObject, linkText(id, terms));
  }

  verifyLink(id: string, query: URLSearchParams): Caller {
    const terms: LinkTerms = {
      expires: query.get("expires"),
      while: query.get("while"),
      kind: query.get("kind"),
      variant: query.get("variant"),
      recipe: query.get("recipe"),
    };
    const [text, signature] = [linkText(id, terms), query.get("signature") ?? ""];
    if (!this.keysFor(terms).some((key) => isSame(signature, sign(key, text)))) {
      throw unauthenticated("The link is not valid.");
    }
    if (terms.kind === "permanent")
      return { kind: "link", id, while: "CLAIMED", cache: "public", secondsLeft: undefined };
    const left = Number(terms.expires) * 1000 - this.clock();
    if (left <= 0) throw unauthenticated("The link has expired.");
    return {
      kind: "link",
      id,
      while: terms.while === null ? undefined : "PENDING",
      cache: terms.kind === "cacheable" ? "private" : "none",
      secondsLeft: Math.floor(left / 1000),
    };
  }

  resumeSecret(id: string): string {
    return sign(this.resumeKey, id);
  }

  /** A wrong secret looks like a missing upload, which a tus client answers by starting again. */
  verifyResumeSecret(id: string, secret: string): Caller {
    if (isSame(secret, this.resumeSecret(id))) return { kind: "sender", id };
    throw new ClaimcheckError("NOT_FOUND", "No upload has this URL. Use the Location header whole.");
  }

  /** In seconds since the epoch: the moment that is `seconds` from now. */
  expiry(seconds: number): number {
    return Math.ceil(this.clock() / 1000) + seconds;
  }

  /** The end of the window of `seconds` after this one, which is the same throughout this one. */
  windowedExpiry(seconds: number): number {
    return (Math.floor(this.clock() / 1000 / seconds) + 2) * seconds;
  }

  private keysFor({ kind }: LinkTerms): KeyObject[] {
    return kind === "permanent" ? this.permanentKeys : this.linkKeys;
  }

  private async readTicket(token: string): Promise<Ticket> {
    const options = { algorithms: ["HS256"], typ: ticketType, currentDate: new Date(this.clock()) };
    for (const key of this.ticketKeys) {
      try {
        const { sub, policy, tenant, maxTenantBytes, exp } = (await jwtVerify<Claims>(token, key, options)).payload;
        const ticket: Ticket = { caller: { kind: "owner", owner: sub, policy, tenant, maxTenantBytes }, expires: exp };
        // A copy, since the token is a slice of a URL or header that it would keep alive.
        this.verified.set(Buffer.from(token).toString(), ticket);
        return ticket;
      } catch (error) {
        if (error instanceof errors.JWTExpired) throw unauthenticated("The ticket has expired.");
      }
    }
    throw unauthenticated("The ticket is not valid.");
  }
}

/** An expiring link to an original signs the first three alone, as it has since 1.0.0. */
function linkText(id: string, terms: LinkTerms): string {
  const { expires, kind, variant, recipe } = terms;
  const more = (kind ?? variant ?? recipe) === null ? [] : [kind, variant, recipe];
  return JSON.stringify([id, expires, terms.while, ...more]);
}

function derive(secret: string, purpose: string): KeyObject {
  return createSecretKey(new Uint8Array(hkdfSync("sha256", secret, "claimcheck", purpose, 32)));
}

function sign(key: KeyObject, text: string): string {
  return createHmac("sha256", key).update(text).digest("base64url");
}

/** In constant time. The length of a signature is no secret. */
function isSame(given: string, signature: string): boolean {
  const [a, b] = [Buffer.from(given), Buffer.from(signature)];
  return a.length === b.length && timingSafeEqual(a, b);
}

/** Digests are all of one length, so a comparison cannot give away the length of a key. */
function digest(text: string): Buffer {
  return hash("sha256", text, "buffer");
}

function unauthenticated(message: string): ClaimcheckError {
  return new ClaimcheckError("UNAUTHENTICATED", message);
}
