import { ClaimcheckError, systemCode } from "../../base/errors.js";
import { type Acting, audit } from "../claims/audit.js";
import { selectRows } from "../claims/selection.js";
import { withTraits } from "../claims/traits.js";
import type { Context } from "../context.js";
import { checkKeys, checkOptionalKey, checkTenancy, maxIdsPerCall, type Tenancy } from "../input.js";
import { type Policy, policyNamed } from "../policy.js";
import type { NewFile } from "../ports/catalog.js";
import type { LiveRow, StoredUpload } from "../upload.js";
import { bytesOf, receive } from "./receive.js";

export interface CopyOptions extends Tenancy {
  owner?: string | null | undefined;
}

/**
 * Makes a new pending upload of each claimed upload in the selection, in order, and all or none. The originals met
 * their policies and were inspected when they came in, so only the tenant's cap can refuse a copy.
 */
export async function copyUploads(
  context: Context,
  selection: unknown,
  options: CopyOptions,
  acting: Acting = {},
): Promise<StoredUpload[]> {
  checkKeys("options", options, ["owner", "tenant", "maxTenantBytes"]);
  const owner = checkOptionalKey("owner", options.owner) ?? null;
  const { tenant, maxTenantBytes } = checkTenancy(options);
  const originals = await selectRows(context, selection, maxIdsPerCall);
  if (originals.length === 0) return [];
  const metadata = await context.catalog.metadata(originals.filter((row) => row.metadataSize > 0).map(({ id }) => id));
  const known = { knownCount: originals.length, knownSize: bytesOf(originals) };
  const terms = { owner, tenant, maxTenantBytes, policy: briefestPolicy(context, originals), quotaKey: null, ...known };

  const copies = await receive(context, terms, async (intake) => {
    const files: NewFile[] = [];
    for (const original of originals) {
      const facts = factsOf(await withTraits(context, original));
      files.push({ ...facts, id: await intake.addCopy(original), owner, tenant, metadata: metadata.get(original.id) });
    }
    return files;
  }).catch(async (error: unknown) => {
    if (systemCode(error) === "UNAVAILABLE") await assertNoneSwept(context, originals);
    throw error;
  });
  const ids = copies.map(({ id }) => id);
  audit(context.log, "copy", ids, acting);
  return copies;
}

/** What a copy keeps of its original. The text fields stay with the request that sent them. */
function factsOf(original: LiveRow): Omit<NewFile, "id" | "owner"> {
  const { formField, filename, contentType, size, sha256, image, charset, policy } = original;
  return { formField, filename, contentType, size, sha256, image, charset, policy, fields: [] };
}

/** Storage that is halfway through removing a large original can only say that it failed. The rows know better. */
async function assertNoneSwept({ catalog }: Context, originals: LiveRow[]): Promise<void> {
  const rows = await catalog.get(originals.map(({ id }) => id)).catch(() => originals);
  const kept = new Set(rows.filter(({ marked }) => !marked).map(({ id }) => id));
  const id = originals.find((original) => !kept.has(original.id))?.id;
  if (id) throw new ClaimcheckError("NOT_FOUND", `Upload ${id} was deleted while it was being copied.`, { id });
}

/** The copies expire together, by the shortest ttl of their policies. A policy that has gone counts as the default. */
function briefestPolicy({ policies }: Context, originals: LiveRow[]): Policy {
  return originals
    .map(({ policy }) => policies.get(policy) ?? policyNamed(policies, "default"))
    .reduce((briefest, policy) => (policy.ttl < briefest.ttl ? policy : briefest));
}
