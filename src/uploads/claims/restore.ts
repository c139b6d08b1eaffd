import type { Sweeper } from "../context.js";
import type { Restored, Selected } from "../ports/changes.js";
import { type Acting, audit } from "./audit.js";
import { checkSelection } from "./selection.js";

export async function restoreUploads({ catalog, log }: Sweeper, selection: unknown, acting: Acting): Promise<string[]> {
  const { restoredIds } = await catalog.restore(checkSelection(selection), undefined, acting.transaction);
  audit(log, "restore", restoredIds, acting);
  return restoredIds;
}

/** An operator's restore of one record. Unless it names the uploads, it passes over those whose slot has been refilled. */
export async function undoDeletions(
  { catalog, log }: Sweeper,
  { since = 0, dryRun = false, ...selected }: Selected & { since?: number | undefined; dryRun?: boolean | undefined },
): Promise<Restored> {
  const restored = await catalog.restore(selected, { since, dryRun, unlessRefilled: !selected.ids });
  if (!dryRun) audit(log, "restore", restored.restoredIds, {});
  return restored;
}
