import type { Context } from "../context.js";
import { checkIds, checkKey, checkOptionalKey, invalidInput } from "../input.js";
import type { Transaction } from "../ports/catalog.js";
import type { StoredUpload, Upload } from "../upload.js";
import type { Claim, ClaimMode } from "./claim-rule.js";
import { allWithTraits } from "./traits.js";

export interface ClaimInput {
  ids: readonly string[];
  /** The application's own key, such as "user:42". */
  record: string;
  /** "default" unless given. */
  slot?: string | null | undefined;
  /** REPLACE deletes what else the slot holds, in the same transaction. "APPEND" unless given. */
  mode?: ClaimMode | null | undefined;
  /** Must equal each upload's owner. Absent, it matches only uploads that have none. */
  owner?: string | null | undefined;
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
  transaction?: Transaction,
): Promise<{ uploads: StoredUpload[]; replacedIds: string[] }> {
  const ids = checkIds(input.ids);
  if (ids.length === 0) throw invalidInput("ids", "is empty, and a claim needs at least one upload");
  const mode = input.mode ?? "APPEND";
  if (mode !== "APPEND" && mode !== "REPLACE") throw invalidInput("mode", "must be APPEND or REPLACE");
  const claim: Claim = {
    ids,
    mode,
    record: checkKey("record", input.record),
    slot: checkKey("slot", input.slot ?? "default"),
    owner: checkOptionalKey("owner", input.owner) ?? null,
    policy: input.policy ?? undefined,
    formField: input.formField ?? undefined,
  };
  const { rows, replacedIds } = await context.catalog.claim(claim, transaction);
  context.meter.claimed(rows.length);
  return { uploads: await allWithTraits(context, rows), replacedIds };
}
