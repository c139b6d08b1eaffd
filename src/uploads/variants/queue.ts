import { formatDuration } from "../../base/units.js";
import { Lanes } from "./lanes.js";
import { notMade } from "./refusals.js";

/** Times are in milliseconds. One party may have half of each capacity. */
const usualLimits = {
  mostRequested: 2000,
  mostInBackground: 20_000,
  longestWait: 60_000,
  /** How long unwanted work may go on. Most ends by itself in that time, and to stop it costs a new process. */
  grace: 1000,
};

export interface Task<Result> {
  /** Tasks with the same key are done once. */
  key: string;
  /** Whose turn it uses. */
  party: string;
  run(turn: Turn): Promise<Result>;
}

export interface Turn {
  /** Tells the task to stop. It is run again if it is wanted again. */
  signal: AbortSignal;
  /** Says that the rest of the task needs no process. */
  release(): void;
}

export interface Load {
  running: number;
  waiting: number;
  background: number;
}

interface Job<Result> extends Task<Result> {
  /** Whether it is wanted even if nobody waits for it. */
  eager: boolean;
  waiters: Set<{ resolve(result: Result): void; reject(error: unknown): void }>;
  /** From its start to its end. */
  attempt?: { stop: AbortController; ended: Promise<void>; grace?: NodeJS.Timeout | undefined } | undefined;
}

/** Shares out the image processes, so that nobody's pictures hold up anyone else's. */
export class Queue<Result> {
  private readonly limits: typeof usualLimits;
  private readonly jobs = new Map<string, Job<Result>>();
  private readonly requested: Lanes<Job<Result>>;
  private readonly background: Lanes<Job<Result>>;
  private readonly running = new Set<Job<Result>>();
  private isClosed = false;

  constructor(
    private readonly processes: number,
    limits: Partial<typeof usualLimits> = {},
  ) {
    this.limits = { ...usualLimits, ...limits };
    this.requested = new Lanes(this.limits.mostRequested);
    this.background = new Lanes(this.limits.mostInBackground);
  }

  /** Waits for the task's result. If the caller hangs up first, it rejects with the signal's reason. */
  async request(task: Task<Result>, hangUp?: AbortSignal): Promise<Result> {
    hangUp?.throwIfAborted();
    const { longestWait } = this.limits;
    const job = this.jobFor(task);
    let stopWatching = (): void => {};
    return new Promise<Result>((resolve, reject) => {
      const waiter = { resolve, reject };
      const leave = (reason: unknown): void => {
        reject(reason);
        if (job.waiters.delete(waiter)) this.update(job);
      };
      const onHangUp = (): void => leave(hangUp?.reason);
      // This timer is also what keeps the program alive until the answer comes.
      const patience = setInterval(() => {
        if (!job.attempt)
          leave(notMade(`it waited over ${formatDuration(longestWait)} for its turn. Try again shortly`));
      }, longestWait);
      hangUp?.addEventListener("abort", onHangUp);
      stopWatching = () => {
        clearInterval(patience);
        hangUp?.removeEventListener("abort", onHangUp);
      };
      job.waiters.add(waiter);
      this.update(job);
    }).finally(() => stopWatching());
  }

  /** Runs the task when no request is waiting, unless the backlog is full. Nobody hears how it went. */
  offer(task: Task<Result>): void {
    const job = this.jobFor(task);
    job.eager = true;
    this.update(job);
  }

  load(): Load {
    return { running: this.running.size, waiting: this.requested.size, background: this.background.size };
  }

  /** Refuses what waits, stops what runs, and resolves when that has ended. */
  async close(): Promise<void> {
    this.isClosed = true;
    const jobs = [...this.jobs.values()];
    for (const job of jobs) this.lineUp(job);
    for (const { attempt } of jobs) attempt?.stop.abort();
    await Promise.all(jobs.map(({ attempt }) => attempt?.ended));
  }

  private jobFor(task: Task<Result>): Job<Result> {
    const job = this.jobs.get(task.key) ?? { ...task, eager: false, waiters: new Set() };
    this.jobs.set(task.key, job);
    return job;
  }

  /** Follows every change to a job. */
  private update(changed: Job<Result>): void {
    this.lineUp(changed);
    for (let job = this.next(); job; job = this.next()) this.start(job);
    for (const { waiters, eager, attempt } of this.running) {
      if (!attempt) continue;
      if (waiters.size > 0 || (eager && this.requested.size === 0)) {
        clearTimeout(attempt.grace);
        attempt.grace = undefined;
      } else attempt.grace ??= setTimeout(() => attempt.stop.abort(), this.limits.grace).unref();
    }
  }

  /** Puts a job that has not started where it now belongs: among the requests, in the background, or nowhere. */
  private lineUp(job: Job<Result>): void {
    if (job.attempt) return;
    if (!this.isClosed && job.waiters.size > 0 && this.requested.add(job)) {
      this.background.delete(job);
      return;
    }
    this.requested.delete(job);
    const why = this.isClosed ? "the server is closing" : "too many images are waiting. Try again shortly";
    for (const waiter of job.waiters) waiter.reject(notMade(why));
    job.waiters.clear();
    if (!this.isClosed && job.eager && this.background.add(job)) return;
    this.background.delete(job);
    this.jobs.delete(job.key);
  }

  /** The rule of turns: requests come first, and the last free process is kept for one whose party has none running. */
  private next(): Job<Result> | undefined {
    const free = this.processes - this.running.size;
    if (free === 0) return undefined;
    const runningFor = (party: string): number => [...this.running].filter((job) => job.party === party).length;
    const requested = this.requested.next(runningFor);
    if (requested) return free > 1 || runningFor(requested.party) === 0 ? requested : undefined;
    return free > 1 || this.running.size === 0 ? this.background.next(runningFor) : undefined;
  }

  private start(job: Job<Result>): void {
    for (const lanes of [this.requested, this.background]) lanes.delete(job);
    this.running.add(job);
    const stop = new AbortController();
    // In the background a task keeps its turn to the end, or results could pile up in front of slow storage.
    const release = (): void => void (job.waiters.size > 0 && this.endTurn(job));
    job.attempt = { stop, ended: this.runToEnd(job, { signal: stop.signal, release }) };
  }

  /** A job that was stopped lines up again, if it is still wanted. */
  private async runToEnd(job: Job<Result>, turn: Turn): Promise<void> {
    const outcome = job.run(turn);
    const [{ status }] = await Promise.allSettled([outcome]);
    if (status === "fulfilled" || !turn.signal.aborted) {
      for (const { resolve, reject } of job.waiters) outcome.then(resolve, reject);
      job.waiters.clear();
      job.eager = false;
    }
    clearTimeout(job.attempt?.grace);
    job.attempt = undefined;
    this.endTurn(job);
  }

  private endTurn(job: Job<Result>): void {
    if (this.running.delete(job)) for (const lanes of [this.requested, this.background]) lanes.sendToBack(job.party);
    this.update(job);
  }
}
