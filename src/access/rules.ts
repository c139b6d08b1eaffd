import { ClaimcheckError } from "../base/errors.js";
import { quote } from "../base/text.js";
import { checkOptionalKey } from "../uploads/input.js";
import type { Terms } from "../uploads/intake/receive.js";
import { type Policy, policyNamed } from "../uploads/policy.js";
import type { UploadRow, UploadStatus } from "../uploads/upload.js";

// Who may do what is decided in this file alone, for REST and GraphQL.

export type Caller =
  | { kind: "backend" }
  /** From a ticket or `authenticate`. Without a policy, the owner may choose one. */
  | { kind: "owner"; owner: string; policy: string | undefined }
  | LinkHolder
  /** Holds the URL of one resumable upload. */
  | { kind: "sender"; id: string }
  | { kind: "anonymous" };

export interface LinkHolder {
  kind: "link";
  id: string;
  /** The status in which alone the link opens its upload, if any. */
  while: UploadStatus | undefined;
  /** Which caches may keep the file. */
  cache: "public" | "private" | "none";
  /** Undefined for a permanent link. */
  secondsLeft: number | undefined;
}

const callersFor = {
  upload: ["backend", "owner", "anonymous"],
  see: ["backend", "owner"],
  download: ["backend", "owner", "link"],
  discard: ["backend", "owner", "anonymous"],
  /** Ask about, add to and end a resumable upload. */
  resume: ["sender"],
  /** Claim, list, delete claimed uploads, issue tickets, and read policies, stats and metrics. */
  manage: ["backend"],
} satisfies Record<string, Caller["kind"][]>;

export type Action = keyof typeof callersFor;

const anonymousQuota = "public:";

export function authorize(caller: Caller, action: Action, policies: ReadonlyMap<string, Policy>): void {
  const allowed: Caller["kind"][] = callersFor[action];
  if (caller.kind === "anonymous") {
    if (!allowed.includes("anonymous") || ![...policies.values()].some((policy) => policy.public))
      throw unauthenticated();
  } else if (!allowed.includes(caller.kind)) {
    const message = caller.kind === "link" ? "A link only downloads its file." : "Only the backend may do this.";
    throw new ClaimcheckError("FORBIDDEN", message);
  }
}

/** The row, if this caller may know that it exists. Any other looks exactly like a missing one. */
export function visibleTo(caller: Caller, action: Action, row: UploadRow | undefined): UploadRow | undefined {
  if (!row || caller.kind === "backend") return row;
  if (caller.kind === "sender") return caller.id === row.id ? row : undefined;
  if (caller.kind === "link") {
    const status = row.record ? "CLAIMED" : "PENDING";
    return caller.id === row.id && (caller.while ?? status) === status ? row : undefined;
  }
  const isTheirs = caller.kind === "owner" ? row.owner === caller.owner : row.quotaKey?.startsWith(anonymousQuota);
  // A claimed upload belongs to its record. Its sender learns only why it can no longer be discarded.
  return isTheirs && (row.status !== "CLAIMED" || action === "discard") ? row : undefined;
}

export function mayDeleteClaimed(caller: Caller): boolean {
  return caller.kind === "backend";
}

export function mayLinkPermanently(caller: Caller): boolean {
  return caller.kind === "backend";
}

/** The owner, policy and quota of an upload by this caller, who asked for `wanted`. */
export function termsFor(
  caller: Caller,
  wanted: { policy?: string | undefined; owner?: string | null | undefined },
  policies: ReadonlyMap<string, Policy>,
): Terms {
  const name = wanted.policy ?? "default";
  const owner = checkOptionalKey("owner", wanted.owner) ?? null;
  if (caller.kind === "backend") return { owner, policy: policyNamed(policies, name), quotaKey: null };
  if (caller.kind !== "owner") {
    const policy = policies.get(name);
    if (!policy?.public || owner !== null) throw unauthenticated();
    return { owner, policy, quotaKey: anonymousQuota + policy.name };
  }
  if (owner !== null && owner !== caller.owner) {
    throw new ClaimcheckError("FORBIDDEN", "Only the backend may upload for another owner.");
  }
  if (caller.policy !== undefined && (wanted.policy ?? caller.policy) !== caller.policy) {
    throw new ClaimcheckError("FORBIDDEN", `You may upload only under the policy ${quote(caller.policy)}.`);
  }
  return {
    owner: caller.owner,
    policy: policyNamed(policies, caller.policy ?? name),
    quotaKey: `owner:${caller.owner}`,
  };
}

function unauthenticated(): ClaimcheckError {
  return new ClaimcheckError("UNAUTHENTICATED", "This needs credentials: an API key or a ticket, as a Bearer token.");
}
