import { ClaimcheckError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import type { Context } from "../context.js";
import { checkIds, checkKey, checkOptionalKey } from "../input.js";
import type { DeleteTarget } from "../ports/changes.js";
import { purge } from "../sweep/purge.js";
import { type Acting, audit } from "./audit.js";
import { findRow, requireLive } from "./find.js";

export interface RecordTarget {
  record: string;
  slot?: string | null | undefined;
  /** Only these. */
  ids?: readonly string[];
  /** Only this owner's. Null matches those that have none. */
  owner?: string | null;
}

/** Deletes pending and claimed uploads alike, and returns the IDs that this call deleted. */
export async function deleteUploads(context: Context, ids: readonly string[], acting: Acting = {}): Promise<string[]> {
  const wanted = checkIds(ids);
  const deleted = new Set(await markDeleted(context, { ids: wanted, pendingOnly: false }, acting));
  return wanted.filter((id) => deleted.has(id));
}

/** A key that narrows it is refused if it is present and undefined, since to ignore it would delete more. */
export async function deleteRecordUploads(context: Context, target: RecordTarget, acting: Acting): Promise<string[]> {
  const selected = {
    record: checkKey("record", target.record),
    slot: checkOptionalKey("slot", target.slot),
    ...("ids" in target && { ids: checkIds(target.ids) }),
    ...("owner" in target && { owner: target.owner === null ? null : checkKey("owner", target.owner) }),
  };
  return markDeleted(context, selected, acting);
}

async function markDeleted(context: Context, target: DeleteTarget, acting: Acting): Promise<string[]> {
  const ids = await context.catalog.markDeleted({ ...target, keepFor: context.keepDeleted }, acting.transaction);
  audit(context.log, "delete", ids, acting);
  return ids;
}

/**
 * Deletes those of the uploads that are pending or unfinished, and returns their IDs. Their bytes go at once: a discard
 * frees quota, so a loop of uploads and discards could otherwise fill the disk between two sweeps.
 */
export async function discardPending(context: Context, ids: string[], acting: Acting = {}): Promise<string[]> {
  const discarded = await markDeleted(context, { ids, pendingOnly: true }, acting);
  if (discarded.length > 0) {
    await purge(context, { ids: discarded }).catch((err: unknown) => {
      context.log.warn({ err }, "discarded bytes are left for the janitor");
    });
  }
  return discarded;
}

/** Discards one pending upload, or says why it could not. */
export async function discardUpload(context: Context, id: string, acting: Acting = {}): Promise<void> {
  if ((await discardPending(context, [id], acting)).length > 0) return;
  requireLive(id, await findRow(context, id));
  throw new ClaimcheckError("ALREADY_CLAIMED", `Upload ${quote(id)} is claimed, so it cannot be discarded.`, { id });
}
