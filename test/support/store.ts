import { inject } from "vitest";
import { manualClock, onDisk, scratch } from "./service.js";

/**
 * A place for a new store, on the back end that this test run is for. Pass `settings` to startService, or `dataDir`
 * and `env` to startServer and runCli.
 */
export async function newStore() {
  const dataDir = scratch();
  const clock = manualClock();
  if (inject("servers")) return (await import("../cluster/place.js")).newClusterStore(dataDir, clock);
  return {
    dataDir,
    settings: { dataDir },
    env: {},
    /** In place of `settings`: the catalog's clock then stands still until `advance`. */
    still: { dataDir, clock },
    advance: async (milliseconds) => clock.advance(milliseconds),
    /** The IDs in storage, sorted: `files` are published, `incoming` are not. */
    contents: async () => onDisk(dataDir),
  };
}
