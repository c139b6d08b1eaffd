import { ClaimcheckError } from "../base/errors.js";
import { quote } from "../base/text.js";
import { checkOptionalKey, checkTenancy, type Tenancy } from "../uploads/input.js";
import type { Terms } from "../uploads/intake/terms.js";
import { type Policy, policyNamed } from "../uploads/policy.js";
import { lostAndFound, type UploadRow, type UploadStatus } from "../uploads/upload.js";

// Who may do what is decided in this file alone, for REST and GraphQL.

export type Caller =
  | { kind: "backend" }
  | ({ kind: "owner" } & Owner)
  | LinkHolder
  /** Holds the URL of one resumable upload. */
  | { kind: "sender"; id: string }
  /** Holds a metricsKey. */
  | { kind: "monitor" }
  | { kind: "anonymous" };

/** From a ticket or `authenticate`. Without a policy, the owner may choose one. */
export type Owner = { owner: string; policy: string | undefined } & ReturnType<typeof checkTenancy>;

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
  /** Claim, list, change and delete claimed uploads, issue tickets, and read policies and stats. */
  manage: ["backend"],
  /** Read the metrics. */
  monitor: ["backend", "monitor"],
} satisfies Record<string, Caller["kind"][]>;

export type Action = keyof typeof callersFor;

const onlyUse: Partial<Record<Caller["kind"], string>> = {
  link: "A link only downloads its file.",
  monitor: "A metricsKey only opens /metrics.",
};

const anonymousQuota = "public:";

export function authorize(caller: Caller, action: Action, policies: ReadonlyMap<string, Policy>): void {
  const allowed: Caller["kind"][] = callersFor[action];
  if (caller.kind === "anonymous") {
    if (!allowed.includes("anonymous") || ![...policies.values()].some((policy) => policy.public))
      throw unauthenticated();
  } else if (!allowed.includes(caller.kind)) {
    throw new ClaimcheckError("FORBIDDEN", onlyUse[caller.kind] ?? "Only the backend may do this.");
  }
}

/** The row, if this caller may know that it exists. Any other looks exactly like a missing one. */
export function visibleTo(caller: Caller, action: Action, row: UploadRow | undefined): UploadRow | undefined {
  if (!row || caller.kind === "backend") return row;
  if (caller.kind === "sender") return caller.id === row.id ? row : undefined;
  if (caller.kind === "link") {
    // What lies there may as well have been deleted on purpose.
    if (row.record === lostAndFound) return undefined;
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

export function maySeeMetadata(caller: Caller): boolean {
  return caller.kind === "backend";
}

export function mayLinkPermanently(caller: Caller): boolean {
  return caller.kind === "backend";
}

interface Wanted extends Tenancy {
  policy?: string | undefined;
  owner?: string | null | undefined;
}

/** The owner, tenant, policy and quotas of an upload by this caller, who asked for `wanted`. */
export function termsFor(caller: Caller, wanted: Wanted, policies: ReadonlyMap<string, Policy>): Terms {
  const name = wanted.policy ?? "default";
  const owner = checkOptionalKey("owner", wanted.owner) ?? null;
  if (caller.kind === "backend") {
    return { owner, policy: policyNamed(policies, name), quotaKey: null, ...checkTenancy(wanted) };
  }
  if (caller.kind !== "owner") {
    const policy = policies.get(name);
    if (!policy?.public || (owner ?? wanted.tenant ?? wanted.maxTenantBytes ?? null) !== null) throw unauthenticated();
    return { owner, policy, quotaKey: anonymousQuota + policy.name };
  }
  const changes = (key: "owner" | keyof Tenancy): boolean => (wanted[key] ?? caller[key]) !== caller[key];
  if (changes("owner")) throw new ClaimcheckError("FORBIDDEN", "Only the backend may upload for another owner.");
  if (changes("tenant") || changes("maxTenantBytes")) {
    throw new ClaimcheckError("FORBIDDEN", "Only the backend may choose the tenant or its maxTenantBytes.");
  }
  if (caller.policy !== undefined && (wanted.policy ?? caller.policy) !== caller.policy) {
    throw new ClaimcheckError("FORBIDDEN", `You may upload only under the policy ${quote(caller.policy)}.`);
  }
  const { tenant, maxTenantBytes } = caller;
  const policy = policyNamed(policies, caller.policy ?? name);
  return { owner: caller.owner, policy, quotaKey: `owner:${caller.owner}`, tenant, maxTenantBytes };
}

function unauthenticated(): ClaimcheckError {
  return new ClaimcheckError("UNAUTHENTICATED", "This needs credentials: an API key or a ticket, as a Bearer token.");
}
