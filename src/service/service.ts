import { Credentials } from "../access/credentials.js";
import { Grants } from "../access/grants.js";
import type { Authenticate, Gate } from "../access/identify.js";
import { Origins } from "../access/origins.js";
import type { Settings } from "../config/settings.js";
import { ImageProcesses } from "../images/image-processes.js";
import { Janitor } from "../jobs/janitor.js";
import { createHealthCheck, type Health } from "../observe/health.js";
import { createMetrics, type Metrics } from "../observe/metrics.js";
import { Scanning } from "../scan/scanning.js";
import { Spools } from "../spool/spool.js";
import type { Clock, Context, Inspect, Logger } from "../uploads/context.js";
import { FreeSpace } from "../uploads/free-space.js";
import { Resumables } from "../uploads/resumable/resumables.js";
import { noticeRestore } from "../uploads/sweep/history.js";
import { Variants } from "../uploads/variants/variants.js";
import { closeStore, openStore } from "./store.js";

export interface ServiceOptions {
  log: Logger;
  clock?: Clock | undefined;
  authenticate?: Authenticate | undefined;
  inspect?: Inspect | undefined;
  /** False refuses to make a new store. */
  create?: boolean | undefined;
  /** For a process that is ours alone. Their collectors cannot be stopped, and an application may have its own. */
  processMetrics?: boolean | undefined;
}

/** The wired parts that the routes, the CLI and the library all stand on. */
export interface Service extends Context {
  settings: Settings;
  /** There was no store until this service made it. */
  isNew: boolean;
  gate: Gate;
  grants: Grants;
  variants: Variants;
  resumables: Resumables;
  janitor: Janitor;
  meter: Metrics;
  health(): Promise<Health>;
  /** Fails the requests that wait for a scanner, which closing their connections would not end. */
  cutOff(): void;
  close(): Promise<void>;
}

/** The one function that wires the parts. With neither an apiKey nor `authenticate`, the service is in open mode. */
export async function createService(
  settings: Settings,
  { log, clock = Date.now, authenticate, inspect, create = true, processMetrics = false }: ServiceOptions,
): Promise<Service> {
  const open = settings.apiKey.length === 0 && !authenticate;
  const origins = new Origins(settings.corsOrigins, open);
  const { isNew, ...store } = await openStore(settings, { create, takesUploads: true, clock });
  const { secret } = await noticeRestore({ ...store, log })
    .then(() => store.catalog.identity())
    .catch(async (error: unknown) => {
      await closeStore(store);
      throw error;
    });
  const credentials = new Credentials(settings.apiKey, secret, clock, settings.metricsKey);
  const sources = { catalog: store.catalog, health: () => health(), images: () => variants.load() };
  const meter: Metrics = createMetrics(sources, processMetrics);
  const freeSpace = new FreeSpace(store.storage, settings.minFreeDisk);
  const spools = new Spools();
  const scanning = new Scanning(settings, clock);
  const { policies, keepDeleted } = settings;
  const context: Context = {
    ...store,
    policies,
    limits: settings,
    keepDeleted,
    freeSpace,
    spools,
    inspect: scanning.before(inspect),
    stored: (rows) => variants.makeEager(rows),
    log,
    meter,
  };
  const variants: Variants = new Variants(context, new ImageProcesses(), settings);
  const janitor = new Janitor(context, settings.janitorSchedule, clock);
  const health: Service["health"] = createHealthCheck(context, janitor, scanning);
  return {
    ...context,
    settings,
    isNew,
    meter,
    janitor,
    gate: { credentials, origins, open, authenticate },
    grants: new Grants(credentials, policies, settings.variants),
    variants,
    resumables: new Resumables(context),
    health,
    cutOff: () => scanning.cutOff(),
    async close() {
      scanning.cutOff();
      await janitor.stop();
      await variants.close();
      await spools.close();
      await closeStore(store);
    },
  };
}
