import { setImmediate as yieldToRequests } from "node:timers/promises";
import type { Sweeper } from "../context.js";
import { removeUnacknowledged } from "./abandoned.js";
import { countSweep, noticeRestore } from "./history.js";
import { purge } from "./purge.js";
import { clearStrayPieces } from "./stray-pieces.js";

const batchSize = 250;

/** How many of the janitor's runs the catalog remembers. */
export const keptRuns = 50;

/** A file or reservation that has shown no sign of life for this long belongs to a process that died. */
export const staleAfter = 5 * 60_000;

export interface SweepResult {
  /** Uploads whose bytes and row are gone. */
  removed: number;
  bytes: number;
  /** Files that would not go. The next sweep tries them again. */
  failed: number;
}

export interface SweepOptions {
  /** Also takes the pending uploads created by this time, expired or not. */
  createdBy?: number | undefined;
  /** Hears the running total after each batch, and ends the sweep there by returning false. */
  onBatch(total: SweepResult): boolean;
}

/** Adds its work to `total`, and yields after each batch. */
type Phase = (sweeper: Sweeper, total: SweepResult, createdBy: number | undefined) => AsyncGenerator<void>;

const phases: Phase[] = [
  leaveCount,
  markExpired,
  purgeMarked,
  counting((sweeper) => removeUnacknowledged(sweeper, staleAfter)),
  clearIncoming,
  counting(clearStrayPieces),
];

/**
 * Mark the row, remove the bytes, remove the row: wherever a sweep is cut off, the next one carries on. A phase that
 * fails does not stop the others, since on a full disk they free the space that it needs.
 */
export async function sweep(sweeper: Sweeper, { createdBy, onBatch }: SweepOptions): Promise<void> {
  // Until this has worked, no row can be trusted to say that its bytes are unwanted.
  await noticeRestore(sweeper);
  const total: SweepResult = { removed: 0, bytes: 0, failed: 0 };
  const failures: unknown[] = [];
  let carryOn = true;
  for (const phase of phases) {
    try {
      for await (const _ of phase(sweeper, total, createdBy)) {
        carryOn = onBatch(total) && (await yieldToRequests(true));
        if (!carryOn) break;
      }
    } catch (error) {
      failures.push(error);
    }
    if (!carryOn) break;
  }
  if (failures.length > 0) throw failures[0];
}

async function* leaveCount(sweeper: Sweeper): AsyncGenerator<void> {
  yield await countSweep(sweeper);
}

async function* markExpired({ catalog }: Sweeper, _: SweepResult, createdBy: number | undefined): AsyncGenerator<void> {
  while ((await catalog.markExpired(batchSize, createdBy)) > 0) yield;
}

async function* purgeMarked(sweeper: Sweeper, total: SweepResult): AsyncGenerator<void> {
  for (let after = 0; ; ) {
    const { rows, failed } = await purge(sweeper, { after, limit: batchSize });
    const last = rows.at(-1);
    if (!last) return;
    after = last.position;
    total.failed += failed;
    for (const row of rows.filter(({ removed }) => removed)) {
      total.removed += 1;
      total.bytes += row.size;
    }
    yield;
  }
}

/** A phase made of work that yields, after each batch, how many files would not go. */
function counting(work: (sweeper: Sweeper) => AsyncIterable<number>): Phase {
  return async function* (sweeper, total) {
    for await (const failed of work(sweeper)) {
      total.failed += failed;
      yield;
    }
  };
}

async function* clearIncoming({ storage, log }: Sweeper, total: SweepResult): AsyncGenerator<void> {
  const { cleared, failures } = await storage.clearIncoming(staleAfter);
  if (cleared > 0) log.info({ cleared }, "cleared stale incoming files");
  for (const err of failures) log.warn({ err }, "could not clear a stale incoming file");
  total.failed += failures.length;
  yield;
}
