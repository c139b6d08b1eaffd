import { once } from "node:events";
import { formatDuration } from "../base/units.js";
import type { Settings } from "../config/settings.js";
import type { Clock, Inspect } from "../uploads/context.js";
import { Clamd } from "./clamd.js";
import { Hook } from "./hook.js";
import { type Scanner, toUnavailable, unavailable } from "./scanner.js";

/** A scanner gets `inspectTimeout` for a file, and as long again for each of these that it is sent. */
const bytesPerTimeout = 100 * 2 ** 20;
const longestTimer = 2 ** 31 - 1;
const checkWithin = 2500;
const stopping = "was not waited for, because the server is stopping";

/** The configured scanners, as one `inspect` step. It fails closed: only a verdict lets a file pass. */
export class Scanning {
  private readonly scanners: Scanner[] = [];
  private readonly timeout: number;
  private readonly running = new Set<(problem: string) => void>();
  private isCutOff = false;

  constructor({ clamd, inspectUrl, inspectKey, inspectContent, inspectTimeout }: Settings, clock: Clock) {
    // The virus scanner comes first, so that the application's code never opens what it would refuse.
    if (clamd) this.scanners.push(new Clamd(clamd));
    if (inspectUrl) this.scanners.push(new Hook(new URL(inspectUrl), inspectKey, inspectContent, clock));
    this.timeout = inspectTimeout;
  }

  get isOn(): boolean {
    return this.scanners.length > 0;
  }

  /** The scanners, and then the library's own hook. The first refusal stands. */
  before(inspect: Inspect | undefined): Inspect | undefined {
    if (!this.isOn) return inspect;
    return async (file) => {
      for (const scanner of this.scanners) {
        const time = this.timeout * (1 + (scanner.readsContent ? file.size / bytesPerTimeout : 0));
        const verdict = await this.within(time, scanner, (signal) => scanner.scan(file, signal));
        if (verdict !== true) return verdict;
      }
      return inspect?.(file);
    };
  }

  /** Throws if a scan would probably fail. */
  async check(): Promise<void> {
    await Promise.all(this.scanners.map((each) => this.within(checkWithin, each, (signal) => each.check(signal))));
  }

  /** Fails the scans in progress and all later ones, so that a shutdown need not wait for a scanner. */
  cutOff(): void {
    this.isCutOff = true;
    for (const giveUp of this.running) giveUp(stopping);
  }

  private async within<Result>(
    time: number,
    scanner: Scanner,
    work: (signal: AbortSignal) => Promise<Result>,
  ): Promise<Result> {
    if (this.isCutOff) throw unavailable(scanner, stopping);
    const controller = new AbortController();
    const { signal } = controller;
    const giveUp = (problem: string): void => controller.abort(unavailable(scanner, problem));
    const timer = setTimeout(giveUp, Math.min(time, longestTimer), `gave no answer within ${formatDuration(time)}`);
    this.running.add(giveUp);
    try {
      return await Promise.race([once(signal, "abort").then(() => Promise.reject(signal.reason)), work(signal)]);
    } catch (error) {
      throw signal.aborted ? signal.reason : toUnavailable(scanner, error);
    } finally {
      clearTimeout(timer);
      this.running.delete(giveUp);
      controller.abort();
    }
  }
}
