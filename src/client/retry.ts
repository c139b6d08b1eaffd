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
    await backOff(failures, signal);
  }
}

/** Spread out, so that clients that failed together do not come back together. */
export function backOff(failures: number, signal: AbortSignal | undefined): Promise<void> {
  let timer: ReturnType<typeof setTimeout>;
  const waited = new Promise<void>((resolve) => {
    timer = setTimeout(resolve, Math.min(firstWait * 2 ** failures, longestWait) * (1 + Math.random()));
  });
  return unlessAborted(waited, signal).finally(() => clearTimeout(timer));
}

/** Stops waiting for `work` on an abort, and rejects with the signal's reason. */
export function unlessAborted<Result>(work: Promise<Result>, signal: AbortSignal | undefined): Promise<Result> {
  return new Promise((resolve, reject) => {
    const onAbort = (): void => reject(signal?.reason);
    if (signal?.aborted) onAbort();
    signal?.addEventListener("abort", onAbort);
    work.then(resolve, reject).finally(() => signal?.removeEventListener("abort", onAbort));
  });
}
