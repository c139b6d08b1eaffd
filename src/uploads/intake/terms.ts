import type { Policy } from "../policy.js";

/** On whose behalf, and under which rules, files are taken in. */
export interface Terms {
  owner: string | null;
  policy: Policy;
  /** Null for the backend, which no quota binds. */
  quotaKey: string | null;
  /** Whoever pays for the space, and the most that they may hold. The cap binds the backend too. */
  tenant?: string | null | undefined;
  maxTenantBytes?: number | undefined;
  /** Bytes that are certain to come, so that a cap can refuse them before any is read. */
  knownSize?: number | undefined;
  /** Files that are certain to come, so that one commit can name them all. */
  knownCount?: number | undefined;
}
