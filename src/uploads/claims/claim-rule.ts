import { ClaimcheckError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import { isValueOf } from "../policy.js";
import type { Claim, Placed, Placing } from "../ports/changes.js";
import type { UploadRow } from "../upload.js";

const reasons = {
  NOT_FOUND: "was not found",
  EXPIRED: "has expired",
  INCOMPLETE: "has not finished arriving",
  ALREADY_CLAIMED: "is already claimed for another record or slot",
  POLICY_MISMATCH: "did not arrive under the policy and form field that the claim names",
} as const;

function problemWith(row: UploadRow | undefined, claim: Claim): keyof typeof reasons | undefined {
  // The owner and the tenant come first, so that nothing can be learned about another's upload.
  if (!row || row.owner !== claim.owner || row.status === "DELETED") return "NOT_FOUND";
  if (claim.tenant !== undefined && row.tenant !== claim.tenant) return "NOT_FOUND";
  if (row.status === "EXPIRED" || row.status === "INCOMPLETE") return row.status;
  if (row.status === "CLAIMED" && (row.record !== claim.record || row.slot !== claim.slot)) return "ALREADY_CLAIMED";
  if (claim.policy !== undefined && row.policy !== claim.policy) return "POLICY_MISMATCH";
  if (claim.formField !== undefined && !isValueOf(claim.formField, row.formField)) return "POLICY_MISMATCH";
  return undefined;
}

/** The rule that makes a claim safe: it takes every upload or none, and never one that the janitor has marked. */
function assertClaimable(claim: Claim, ids: string[], rows: UploadRow[]): void {
  const byId = new Map(rows.map((row) => [row.id, row]));
  const problems = ids.flatMap((id) => {
    const code = problemWith(byId.get(id), claim);
    return code ? [{ id, code }] : [];
  });
  const [first] = problems;
  if (!first) return;
  const others = problems.length > 1 ? `, and ${problems.length - 1} more cannot be claimed` : "";
  const message = `Upload ${quote(first.id)} ${reasons[first.code]}${others}. Nothing was claimed.`;
  throw new ClaimcheckError(first.code, message, { problems });
}

export interface ClaimPlan {
  /** Those of `ids` that the slot will hold, in that order. */
  named: UploadRow[];
  removed: string[];
  placed: Placing[];
}

/**
 * What a claim changes, given the rows that it names and what its slot holds, both in order. A catalog calls it while
 * it holds their locks and before it changes any. For APPEND, `held` need only have the named ones.
 */
export function planClaim(claim: Claim, rows: UploadRow[], held: Placed[]): ClaimPlan {
  if (claim.mode === "EDIT") return planEdit(claim, rows, held);
  const { ids, slot, mode } = claim;
  assertClaimable(claim, ids, rows);
  const wanted = new Set(ids);
  return {
    named: rows,
    removed: mode === "REPLACE" ? held.map(({ id }) => id).filter((id) => !wanted.has(id)) : [],
    placed: rows.filter(({ status }) => mode === "REPLACE" || status === "PENDING").map(({ id }) => ({ id, slot })),
  };
}

/** A form deletes only what it was given, and brings nothing back that someone has removed since. */
function planEdit(claim: Claim, rows: UploadRow[], held: Placed[]): ClaimPlan {
  const inSlot = new Map(held.map((row) => [row.id, row]));
  const seen = new Set(claim.previousIds);
  const added = claim.ids.filter((id) => !inSlot.has(id) && !seen.has(id));
  assertClaimable(claim, added, rows);

  const wanted = new Set(claim.ids.filter((id) => inSlot.has(id) || !seen.has(id)));
  const others = [...inSlot.keys()].filter((id) => !wanted.has(id));
  // The positions in use are dealt out again, so that an upload which is restored later comes back between them.
  const positions = held.filter(({ id }) => wanted.has(id) || !seen.has(id)).map(({ position }) => position);
  const placed = [...wanted, ...others.filter((id) => !seen.has(id))]
    .map((id, index) => ({ id, slot: claim.slot, position: positions[index], placedAt: inSlot.get(id)?.placedAt }))
    .filter(({ id, position }) => position === undefined || position !== inSlot.get(id)?.position);
  return { named: rows.filter(({ id }) => wanted.has(id)), removed: others.filter((id) => seen.has(id)), placed };
}
