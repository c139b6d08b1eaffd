import { ClaimcheckError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import { isValueOf } from "../policy.js";
import type { UploadRow } from "../upload.js";

export type ClaimMode = "APPEND" | "REPLACE";

export interface Claim {
  ids: string[];
  record: string;
  slot: string;
  mode: ClaimMode;
  owner: string | null;
  policy: string | undefined;
  formField: string | undefined;
}

const reasons = {
  NOT_FOUND: "was not found",
  EXPIRED: "has expired",
  INCOMPLETE: "has not finished arriving",
  ALREADY_CLAIMED: "is already claimed for another record or slot",
  POLICY_MISMATCH: "did not arrive under the policy and form field that the claim names",
} as const;

function problemWith(row: UploadRow | undefined, claim: Claim): keyof typeof reasons | undefined {
  // The owner comes first, so that nothing can be learned about another owner's upload.
  if (!row || row.owner !== claim.owner || row.status === "DELETED") return "NOT_FOUND";
  if (row.status === "EXPIRED" || row.status === "INCOMPLETE") return row.status;
  if (row.status === "CLAIMED" && (row.record !== claim.record || row.slot !== claim.slot)) return "ALREADY_CLAIMED";
  if (claim.policy !== undefined && row.policy !== claim.policy) return "POLICY_MISMATCH";
  if (claim.formField !== undefined && !isValueOf(claim.formField, row.formField)) return "POLICY_MISMATCH";
  return undefined;
}

/**
 * The rule that makes a claim safe. A catalog calls it while it holds the rows' locks and before it changes any, so
 * a claim takes every upload or none, and never one that the janitor has marked.
 */
export function assertClaimable(claim: Claim, rows: UploadRow[]): void {
  const byId = new Map(rows.map((row) => [row.id, row]));
  const problems = claim.ids.flatMap((id) => {
    const code = problemWith(byId.get(id), claim);
    return code ? [{ id, code }] : [];
  });
  const [first] = problems;
  if (!first) return;
  const others = problems.length > 1 ? `, and ${problems.length - 1} more cannot be claimed` : "";
  const message = `Upload ${quote(first.id)} ${reasons[first.code]}${others}. Nothing was claimed.`;
  throw new ClaimcheckError(first.code, message, { problems });
}
