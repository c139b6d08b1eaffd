import { ClaimcheckError } from "../base/errors.js";
import { checkKey, checkTenancy, type Tenancy } from "../uploads/input.js";
import type { Credentials } from "./credentials.js";
import type { Origins, RequestHead } from "./origins.js";
import type { Caller } from "./rules.js";

/** An owner may do what a ticket allows. Without a `policy`, they may choose any with `?policy=`. */
export type Identity = ({ owner: string; policy?: string | undefined } & Tenancy) | { backend: true };

/** Says who sent a request, from its headers or URL; null for nobody. It must not read the body. */
export type Authenticate = (request: Request) => Identity | null | undefined | Promise<Identity | null | undefined>;

export interface Gate {
  credentials: Credentials;
  origins: Origins;
  open: boolean;
  authenticate: Authenticate | undefined;
}

/** Works out the caller without touching the body or the catalog. Credentials of ours that are wrong are refused. */
export async function identify(
  gate: Gate,
  head: RequestHead,
  { id, secret }: Record<string, string | undefined>,
): Promise<Caller> {
  const { credentials } = gate;
  const { request, url } = head;
  if (id !== undefined && secret !== undefined) return credentials.verifyResumeSecret(id, secret);
  const bearer = /^bearer +(\S+)$/i.exec(request.headers.get("authorization") ?? "")?.[1];
  const keyHolder = bearer && credentials.holderOfKey(bearer);
  if (keyHolder) return keyHolder;

  const ticket = url.searchParams.get("ticket") ?? (bearer && credentials.looksLikeTicket(bearer) ? bearer : null);
  if (id !== undefined && url.searchParams.has("signature")) return credentials.verifyLink(id, url.searchParams);
  if (ticket !== null) return credentials.verifyTicket(ticket);
  if (gate.open) return { kind: "backend" };

  if (!gate.authenticate) {
    if (bearer) throw new ClaimcheckError("UNAUTHENTICATED", "The Bearer token is neither an API key nor a ticket.");
    return { kind: "anonymous" };
  }
  const identity = await gate.authenticate(request);
  if (!identity) return { kind: "anonymous" };
  gate.origins.guardLogin(head);
  return toCaller(identity);
}

function toCaller(identity: Identity): Caller {
  const { backend, owner, policy } = identity as { backend?: unknown; owner?: unknown; policy?: string | null };
  if (backend === true) return { kind: "backend" };
  if (typeof owner !== "string")
    throw new TypeError("authenticate must return { owner: string }, { backend: true } or null.");
  return {
    kind: "owner",
    owner: checkKey("owner", owner),
    policy: policy ?? undefined,
    ...checkTenancy(identity as Tenancy),
  };
}
