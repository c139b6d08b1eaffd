import type { ScheduledTask } from "node-cron";
import { toClaimcheckError } from "../base/errors.js";
import { cron } from "../base/packaged-cron.js";
import { formatDuration } from "../base/units.js";
import type { Clock, Context, Meter } from "../uploads/context.js";
import type { JanitorRun } from "../uploads/ports/catalog.js";
import { type SweepResult, sweep } from "../uploads/sweep/sweep.js";

/** How late a scheduled run, or the next batch of a run, may be before health says so. */
const lateAfter = 60_000;
/** Where no schedule runs in this process, someone else must sweep at least this often. */
const unscheduledLateAfter = 3_600_000;

export interface CleanupOptions {
  /** Counts what would be removed, and changes nothing. */
  dryRun?: boolean | undefined;
  /** Also removes the pending uploads of at least this age, in milliseconds, expired or not. */
  olderThan?: number | undefined;
}

export interface CleanupResult extends SweepResult {
  dryRun: boolean;
}

/** Sweeps on a schedule or on request, one run at a time, and records each run in the catalog. */
export class Janitor {
  private task: ScheduledTask | undefined;
  private latest: Promise<unknown> = Promise.resolve();
  private runs = 0;
  private stopping = false;
  private dueAt = 0;

  constructor(
    private readonly context: Pick<Context, "catalog" | "storage" | "log"> & { meter: Pick<Meter, "swept"> },
    private readonly schedule: string,
    private readonly clock: Clock,
  ) {}

  /** Runs now, and then on the schedule. */
  start(): void {
    if (this.task) return;
    this.task = cron.schedule(this.schedule, () => this.tick(), { suppressMissedWarning: true });
    // node-cron drops a tick that a busy event loop delayed. A late sweep is better than none.
    this.task.on("execution:missed", () => this.tick());
    this.tick();
  }

  /** Ends the schedule, and a run in progress after its current batch. */
  async stop(): Promise<void> {
    this.stopping = true;
    await this.task?.destroy();
    this.task = undefined;
    await this.latest;
    this.stopping = false;
  }

  /** Waits for a run in progress, then sweeps. */
  runOnce(options: CleanupOptions = {}): Promise<CleanupResult> {
    this.runs += 1;
    const run = this.latest.then(() => this.run(options));
    this.latest = run.catch(() => {}).then(() => this.runs--);
    return run;
  }

  /** Why the janitor is failing or overdue, if it is. */
  async problem(): Promise<string | undefined> {
    const [last] = await this.context.catalog.recentRuns(1);
    if (last?.error) return `The last run failed: ${last.error}`;
    if (last?.failed) return `The last run could not remove ${last.failed} of its files.`;
    const late = this.task ? this.clock() - this.dueAt : await this.context.catalog.expiryLag();
    if (late > (this.task ? lateAfter : unscheduledLateAfter)) return `A sweep is overdue by ${formatDuration(late)}.`;
    return undefined;
  }

  private tick(): void {
    if (this.runs > 0) return;
    this.dueAt ||= this.clock();
    this.runOnce().catch((err: unknown) => this.context.log.error({ err }, "the janitor failed"));
  }

  private async run({ dryRun = false, olderThan }: CleanupOptions): Promise<CleanupResult> {
    const { catalog, log, meter } = this.context;
    const startedAt = await catalog.now();
    const createdBy = olderThan === undefined ? undefined : startedAt - olderThan;
    if (dryRun) {
      const { count, bytes } = await catalog.sweepable(createdBy);
      return { dryRun, removed: count, bytes, failed: 0 };
    }
    const began = performance.now();
    let total: SweepResult = { removed: 0, bytes: 0, failed: 0 };
    const record = async (error: JanitorRun["error"]): Promise<void> => {
      await catalog.recordRun({
        ...total,
        error,
        startedAt: new Date(startedAt),
        finishedAt: new Date(await catalog.now()),
      });
      meter.swept((performance.now() - began) / 1000, total.removed);
    };
    const onBatch = (soFar: SweepResult): boolean => {
      total = soFar;
      this.dueAt = this.clock();
      return !this.stopping;
    };
    try {
      await sweep(this.context, { createdBy, onBatch });
    } catch (error) {
      // If this fails too, the run stays due, and health reports that.
      await record(toClaimcheckError(error).message).catch(() => {});
      throw error;
    }
    await record(null);
    this.dueAt = this.clock() + (this.task?.msToNext() ?? 0);
    log[total.removed + total.failed > 0 ? "info" : "debug"]({ ...total }, "swept");
    return { dryRun, ...total };
  }
}
