import { toClaimcheckError } from "../base/errors.js";
import type { Janitor } from "../jobs/janitor.js";
import type { Scanning } from "../scan/scanning.js";
import type { Context } from "../uploads/context.js";
import { lostAndFound } from "../uploads/upload.js";
import { bounded, tooLate } from "./bounded.js";

export const statuses = ["ok", "degraded", "down"] as const;
type Status = (typeof statuses)[number];

interface Check {
  status: Status;
  reason?: string;
}

export interface Health {
  status: Status;
  checks: Record<string, Check>;
}

/** `down` takes a node out of service, so it is only for one that could not serve a download or a claim either. */
export function createHealthCheck(context: Context, janitor: Janitor, scanning: Scanning): () => Promise<Health> {
  const { catalog, storage, freeSpace } = context;
  const probes = Object.entries({
    database: probe("down", () => catalog.check()),
    storage: probe("down", async () => {
      try {
        await storage.check();
        await freeSpace.measure(0);
      } catch (error) {
        const { code, message } = toClaimcheckError(error);
        if (code === "STORAGE_FULL") return message;
        throw error;
      }
    }),
    janitor: probe("degraded", () => janitor.problem()),
    lostAndFound: probe("degraded", async () => {
      const [found] = await catalog.list({ record: lostAndFound, limit: 1 });
      return found && `The record ${lostAndFound} holds uploads that wait to be moved or deleted.`;
    }),
    ...(scanning.isOn && { scanner: probe("degraded", () => scanning.check()) }),
  });
  return async () => {
    const checks = await Promise.all(probes.map(async ([name, run]) => [name, await run()] as const));
    const worst = statuses.findLast((status) => checks.some(([, check]) => check.status === status));
    return { status: worst ?? "ok", checks: Object.fromEntries(checks) };
  };
}

/** Gives `status` if `run` throws or does not answer in time. Text that it returns is a reason to be degraded. */
function probe(status: Status, run: () => Promise<unknown>): () => Promise<Check> {
  const judged = (): Promise<Check> =>
    run().then(
      (reason) => (typeof reason === "string" ? { status: "degraded", reason } : { status: "ok" }),
      (error: unknown) => ({ status, reason: toClaimcheckError(error).message }),
    );
  return bounded(judged, { status, reason: tooLate });
}
