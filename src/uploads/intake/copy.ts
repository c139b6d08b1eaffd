import { ClaimcheckError, systemCode } from "../../base/errors.js";
import { type Acting, audit } from "../claims/audit.js";
import { selectRows } from "../claims/selection.js";
import { withTraits } from "../claims/traits.js";
import type { Context } from "../context.js";
import { checkKeys, checkOptionalKey, checkTenancy, maxIdsPerCall, type Tenancy } from "../input.js";
import { type Policy, policyNamed } from "../policy.js";
import type { NewFile } from "../ports/catalog.js";
import type { LiveRow, StoredUpload } from "../upload.js";
import type { Intake } from "./intake.js";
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

  const fill = async (intake: Intake): Promise<NewFile[]> => {
    const files: NewFile[] = [];
    for (const original of originals) {
      const { formField, filename, contentType, size, sha256, image, charset, policy } = await withTraits(
        context,
        original,
      );
      const kept = { formField, filename, contentType, size, sha256, image, charset, policy };
      const id = await intake.addCopy(original);
      files.push({ ...kept, id, owner, tenant, fields: [], metadata: metadata.get(original.id) });
    }
    return files;
  };
  const copies = await receive(context, terms, fill).catch(async (error: unknown) => {
    throw (systemCode(error) === "UNAVAILABLE" && (await whichHasGone(context, originals))) || error;
  });
  audit(
    context.log,
    "copy",
    copies.map(({ id }) => id),
    acting,
  );
  return copies;
}

/** Storage that is halfway through removing a large original can only say that it failed. The rows know better. */
async function whichHasGone({ catalog }: Context, originals: LiveRow[]): Promise<Error | undefined> {
  const rows = await catalog.get(originals.map(({ id }) => id)).catch(() => originals);
  const kept = new Set(rows.filter(({ marked }) => !marked).map(({ id }) => id));
  const id = originals.find((original) => !kept.has(original.id))?.id;
  return id === undefined
    ? undefined
    : new ClaimcheckError("NOT_FOUND", `Upload ${id} was deleted while it was being copied.`, { id });
}

/** The copies expire together, by the shortest ttl among their policies. One that is no longer declared has the default's. */
function briefestPolicy({ policies }: Context, originals: LiveRow[]): Policy {
  return originals
    .map(({ policy }) => policies.get(policy) ?? policyNamed(policies, "default"))
    .reduce((briefest, policy) => (policy.ttl < briefest.ttl ? policy : briefest));
}
