import { ClaimcheckError } from "../../base/errors.js";
import { takenOver } from "./failures.js";

/** How long a request may still take in what is already on its way, once another wants its upload. */
export const grace = 250;
/** How long a request waits for the one before it to save its bytes, or to check the finished file. */
const patience = 20_000;

interface Turn {
  ended: Promise<unknown>;
  abort(error: unknown): void;
}

/**
 * Lets this process's requests for one upload run one at a time, the newer ending the older. The fence alone would be
 * safe, but the older request would lose what it has not yet saved.
 */
export class Turns {
  private readonly running = new Map<string, Turn>();

  async take<Result>(id: string, abort: Turn["abort"], work: () => Promise<Result>): Promise<Result> {
    const deadline = performance.now() + patience;
    for (let other = this.running.get(id); other; other = this.running.get(id)) {
      if (await endsWithin(other, grace)) continue;
      other.abort(takenOver());
      if (await endsWithin(other, deadline - performance.now())) continue;
      throw new ClaimcheckError("LOCKED", "This upload is still being stored or checked. Ask again in a moment.");
    }
    const result = work().finally(() => this.running.delete(id));
    this.running.set(id, { ended: result.catch(() => {}), abort });
    return result;
  }
}

function endsWithin({ ended }: Turn, milliseconds: number): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, milliseconds, false);
    void ended.then(() => {
      clearTimeout(timer);
      resolve(true);
    });
  });
}
