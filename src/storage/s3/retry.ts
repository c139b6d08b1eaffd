import { setTimeout as sleep } from "node:timers/promises";
import { mayPass } from "./failures.js";

export interface Persistence {
  /** For how long after the first failure to keep trying, in milliseconds. */
  retryFor?: number | undefined;
  /** Ends the waiting, so that the latest failure is thrown. */
  signal?: AbortSignal | undefined;
}

const firstPause = 200;
const longestPause = 4000;

/**
 * Repeats a request for as long as its failure may pass, for writes whose bytes the client cannot be asked for
 * again. The SDK's own three tries are over within a second.
 */
export async function persistently<Result>(
  send: () => Promise<Result>,
  { retryFor = 30_000, signal }: Persistence = {},
): Promise<Result> {
  let deadline: number | undefined;
  for (let pause = firstPause; ; pause = Math.min(2 * pause, longestPause)) {
    try {
      return await send();
    } catch (error) {
      deadline ??= performance.now() + retryFor;
      const left = deadline - performance.now();
      if (left <= 0 || !mayPass(error)) throw error;
      // Of random length, so that uploads which were throttled together do not come back together.
      await sleep(Math.min(left, pause * (0.5 + Math.random() / 2)), undefined, { signal }).catch(() => {
        throw error;
      });
    }
  }
}
