import type { Budget } from "./budget.js";
import { storageError } from "./failures.js";

const mostAtOnce = 4;

/** The parts of one upload that are on their way to S3. One may always be in flight; more need the budget. */
export class PartsInFlight {
  /** These never reject: the first failure waits in `failure`. */
  private readonly inFlight = new Set<Promise<void>>();
  private failure: Error | undefined;

  constructor(private readonly budget: Budget) {}

  get hasFailed(): boolean {
    return this.failure !== undefined;
  }

  /** Resolves once `send` has been called. Throws instead if an earlier part has failed. */
  async add(size: number, send: () => Promise<void>): Promise<void> {
    let giveBack: (() => void) | undefined;
    while (this.inFlight.size > 0 && !this.failure) {
      if (this.inFlight.size < mostAtOnce) giveBack = this.budget.take(size);
      if (giveBack) break;
      await Promise.race(this.inFlight);
    }
    if (this.failure) throw this.failure;
    const sending: Promise<void> = send()
      .catch((error: unknown) => {
        this.failure ??= storageError(error);
      })
      .finally(() => {
        this.inFlight.delete(sending);
        giveBack?.();
      });
    this.inFlight.add(sending);
  }

  /** Resolves once S3 has every part. */
  async drain(): Promise<void> {
    await this.settled();
    if (this.failure) throw this.failure;
  }

  /** Resolves once no part is on its way, whatever became of them. */
  async settled(): Promise<void> {
    await Promise.all(this.inFlight);
  }
}
