import { toClaimcheckError } from "../base/errors.js";
import type { Janitor } from "../jobs/janitor.js";
import type { Context } from "../uploads/context.js";

type Status = "ok" | "degraded" | "down";

interface Check {
  status: Status;
  reason?: string;
}

export interface Health {
  status: Status;
  checks: { database: Check; storage: Check; janitor: Check };
}

const answerWithin = 3000;
const ok: Check = { status: "ok" };

/** Callers who arrive during a check share it, so polling cannot pile up work. */
export function createHealthCheck({ catalog, storage, freeSpace }: Context, janitor: Janitor): () => Promise<Health> {
  const checkDatabase = bounded("down", async () => {
    await catalog.check();
    return ok;
  });
  const checkStorage = bounded("down", async () => {
    try {
      await storage.check();
      await freeSpace.measure(0);
      return ok;
    } catch (error) {
      // Full storage stops uploads, but not claims, downloads or sweeps.
      return failed(toClaimcheckError(error).code === "STORAGE_FULL" ? "degraded" : "down", error);
    }
  });
  const checkJanitor = bounded("degraded", async () => {
    const reason = await janitor.problem();
    return reason ? { status: "degraded", reason } : ok;
  });
  return async () => {
    const checks = await Promise.all([checkDatabase(), checkStorage(), checkJanitor()]);
    const worst = (["down", "degraded"] as const).find((status) => checks.some((check) => check.status === status));
    return { status: worst ?? "ok", checks: { database: checks[0], storage: checks[1], janitor: checks[2] } };
  };
}

/** Gives `status` if the probe throws or does not answer in time. */
function bounded(status: Status, probe: () => Promise<Check>): () => Promise<Check> {
  let running: Promise<Check> | undefined;
  return () => {
    running ??= probe()
      .catch((error: unknown) => failed(status, error))
      .finally(() => {
        running = undefined;
      });
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, answerWithin, { status, reason: `No answer within ${answerWithin / 1000}s.` });
      void running?.then(resolve).then(() => clearTimeout(timer));
    });
  };
}

function failed(status: Status, error: unknown): Check {
  return { status, reason: toClaimcheckError(error).message };
}
