import { formatBytes } from "../base/units.js";
import type { Store } from "../uploads/context.js";
import type { Tally } from "../uploads/ports/catalog.js";
import { hasGoneBack } from "../uploads/sweep/history.js";
import { count, timestamp } from "./output.js";

/** What an operator must know of a catalog that has been restored. */
export interface HistoryReport {
  /** It has gone back in time, and no server or sweep has noticed yet. */
  goneBack: boolean;
  /** When the latest restore was noticed. */
  restoredAt: Date | null;
  lostAndFound: Tally;
}

export async function readHistory(store: Store): Promise<HistoryReport> {
  const { restoredAt } = await store.catalog.history();
  const goneBack = await hasGoneBack(store);
  return { goneBack, restoredAt: restoredAt ? new Date(restoredAt) : null, lostAndFound: await store.catalog.lost() };
}

export function printHistory({ goneBack, restoredAt, lostAndFound: lost }: HistoryReport): void {
  const when = goneBack ? "has gone back in time" : restoredAt && `had gone back in time on ${timestamp(restoredAt)}`;
  if (when)
    console.log(`The catalog ${when}. What it held as pending or deleted goes to lost+found, and is not removed.`);
  if (lost.count > 0) console.log(`lost+found holds ${count(lost.count, "upload")} (${formatBytes(lost.bytes)}).`);
}
