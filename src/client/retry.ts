import { hasCode } from "./errors.js";

const firstWait = 500;
const longestWait = 10_000;

/** Whether the request may have been carried out though no answer of the server's came back. */
export function isUnanswered(error: unknown): boolean {
  return hasCode(error, "NETWORK") || (hasCode(error, "BAD_RESPONSE") && [502, 503, 504].includes(error.status ?? 0));
}

/** Whether the same request could succeed a moment later. */
export function isPassing(error: unknown): boolean {
  return isUnanswered(error) || hasCode(error, "UNAVAILABLE");
}

interface Plan {
  retries: number;
  signal: AbortSignal | undefined;
  when(error: unknown): boolean;
}

export async function retry<Result>({ retries, signal, when }: Plan, attempt: () => Promise<Result>): Promise<Result> {
  for (let failures = 0; ; failures++) {
    signal?.throwIfAborted();
    try {
      return await attempt();
    } catch (error) {
      if (failures >= retries || !when(error)) throw error;
    }
    // Spread out, so that clients that failed together do not come back together.
    await pause(Math.min(firstWait * 2 ** failures, longestWait) * (1 + Math.random()), signal);
  }
}

/** Ends early on an abort. */
function pause(milliseconds: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", end);
      resolve();
    };
    const timer = setTimeout(end, signal?.aborted ? 0 : milliseconds);
    signal?.addEventListener("abort", end);
  });
}
