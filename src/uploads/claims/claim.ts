import type { Context } from "../context.js";
import { checkIds, checkKey, checkOptionalKey, invalidInput } from "../input.js";
import type { Claim, Claimed, ClaimMode } from "../ports/changes.js";
import type { Upload } from "../upload.js";
import { type Acting, audit } from "./audit.js";
import { allWithTraits } from "./traits.js";

export interface ClaimInput {
  ids: readonly string[];
  /** For EDIT: the list that the form was given. Only these can be deleted. */
  previousIds?: readonly string[] | null | undefined;
  /** The application's own key, such as "user:42". */
  record: string;
  /** "default" unless given. */
  slot?: string | null | undefined;
  /** "APPEND" unless given. REPLACE deletes what else the slot holds, and EDIT saves the list of an edit form. */
  mode?: ClaimMode | null | undefined;
  /** Must equal each upload's owner. Absent, it matches only uploads that have none. */
  owner?: string | null | undefined;
  /** If given, each upload must be this tenant's. */
  tenant?: string | null | undefined;
  /** If given, each upload must have arrived under this policy. */
  policy?: string | null | undefined;
  /** If given, each upload must have arrived in this form field. */
  formField?: string | null | undefined;
}

export interface ClaimResult {
  /** In the order of `ids`. */
  uploads: Upload[];
  replacedIds: string[];
}

export async function claimUploads(
  context: Context,
  input: ClaimInput,
  acting: Acting & Pick<Claim, "withExtras"> = {},
): Promise<Claimed> {
  const claim = { ...checkClaim(input), keepFor: context.keepDeleted, withExtras: acting.withExtras };
  const claimed = await context.catalog.claim(claim, acting.transaction);
  const { rows, replacedIds } = claimed;
  context.meter.claimed(rows.length);
  const ids = rows.map(({ id }) => id);
  audit(context.log, claim.mode === "EDIT" ? "edit" : "claim", ids, acting);
  audit(context.log, "delete", replacedIds, acting);
  // In the application's transaction the rows are locked, and there may be no other connection to spare.
  await allWithTraits(context, rows, { keep: acting.transaction === undefined });
  return claimed;
}

function checkClaim(input: ClaimInput): Claim {
  const ids = checkIds(input.ids);
  const previousIds = checkIds(input.previousIds ?? [], "previousIds");
  const mode = input.mode ?? "APPEND";
  if (!["APPEND", "REPLACE", "EDIT"].includes(mode)) throw invalidInput("mode", "must be APPEND, REPLACE or EDIT");
  if (mode !== "EDIT" && ids.length === 0) throw invalidInput("ids", "is empty, and a claim needs at least one upload");
  if (mode !== "EDIT" && previousIds.length > 0) throw invalidInput("previousIds", "is only for the mode EDIT");
  return {
    ids,
    previousIds,
    mode,
    record: checkKey("record", input.record),
    slot: checkKey("slot", input.slot ?? "default"),
    owner: checkOptionalKey("owner", input.owner) ?? null,
    tenant: checkOptionalKey("tenant", input.tenant),
    policy: input.policy ?? undefined,
    formField: input.formField ?? undefined,
  };
}
