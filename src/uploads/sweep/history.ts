import type { Store, Sweeper } from "../context.js";

// Each sweep counts up in the catalog, and only then leaves the count in storage. So storage is ahead only if the
// catalog has gone back in time. A crash in between, or two janitors that write out of turn, can only leave it behind.

export async function countSweep({ catalog, storage }: Store): Promise<void> {
  await storage.setSweeps(await catalog.countSweep());
}

/** Whether the catalog has been restored and nobody has noticed yet. It changes nothing. */
export async function hasGoneBack(store: Store): Promise<boolean> {
  return (await countIfAhead(store)) !== undefined;
}

/** If the catalog has gone back in time, puts in doubt what it may be wrong about. True if this call did so. */
export async function noticeRestore(sweeper: Sweeper): Promise<boolean> {
  const sweeps = await countIfAhead(sweeper);
  if (sweeps === undefined || !(await sweeper.catalog.beginEpoch(sweeps))) return false;
  sweeper.log.warn(
    {},
    "the catalog has gone back in time: its pending and deleted uploads will go to lost+found in place of being " +
      "removed. Run claimcheck verify --adopt-orphans for the files that arrived since",
  );
  return true;
}

/** Storage is read first: whatever count it has, the catalog had before. */
async function countIfAhead({ catalog, storage }: Store): Promise<number | undefined> {
  const sweeps = await storage.sweeps();
  return sweeps > (await catalog.history()).sweeps ? sweeps : undefined;
}
