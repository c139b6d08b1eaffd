import { ClaimcheckError } from "../../base/errors.js";
import { quote } from "../../base/text.js";
import type { Context } from "../context.js";
import { checkIds, checkKey, checkOptionalKey } from "../input.js";
import type { Transaction } from "../ports/catalog.js";
import { purge } from "../sweep/sweep.js";
import { findRow, requireLive } from "./find.js";

/** Deletes pending and claimed uploads alike, and returns the IDs that this call deleted. */
export async function deleteUploads(
  { catalog }: Context,
  ids: readonly string[],
  transaction?: Transaction,
): Promise<string[]> {
  const wanted = checkIds(ids);
  const deleted = new Set(await catalog.markDeleted({ ids: wanted, pendingOnly: false }, transaction));
  return wanted.filter((id) => deleted.has(id));
}

export async function deleteRecordUploads(
  { catalog }: Context,
  record: string,
  slot?: string | null,
  transaction?: Transaction,
): Promise<string[]> {
  return catalog.markDeleted({ record: checkKey("record", record), slot: checkOptionalKey("slot", slot) }, transaction);
}

/**
 * Deletes those of the uploads that are pending or unfinished, and returns their IDs. Their bytes go at once: a discard
 * frees quota, so a loop of uploads and discards could otherwise fill the disk between two sweeps.
 */
export async function discardPending(context: Context, ids: string[]): Promise<string[]> {
  const discarded = await context.catalog.markDeleted({ ids, pendingOnly: true });
  if (discarded.length > 0) {
    await purge(context, { ids: discarded }).catch((err: unknown) => {
      context.log.warn({ err }, "discarded bytes are left for the janitor");
    });
  }
  return discarded;
}

/** Discards one pending upload, or says why it could not. */
export async function discardUpload(context: Context, id: string): Promise<void> {
  if ((await discardPending(context, [id])).length > 0) return;
  requireLive(id, await findRow(context, id));
  throw new ClaimcheckError("ALREADY_CLAIMED", `Upload ${quote(id)} is claimed, so it cannot be discarded.`, { id });
}
