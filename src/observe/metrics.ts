import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from "prom-client";
import { statusOfCode } from "../base/errors.js";
import type { Meter } from "../uploads/context.js";
import type { Catalog } from "../uploads/ports/catalog.js";
import { bounded } from "./bounded.js";
import { type Health, statuses } from "./health.js";

export interface Metrics extends Meter {
  /** `method` and `route` come from the table of routes, so that no caller can make up a label. */
  answered(request: { method: string; route: string; status: number; seconds: number }): void;
  contentType: string;
  render(): Promise<string>;
}

/** What the gauges are read from, at each scrape. */
interface Sources {
  catalog: Catalog;
  health(): Promise<Health>;
  images(): { running: number; waiting: number; background: number };
}

/** Counters are this process's own. The catalog's gauges describe the whole store. */
export function createMetrics(sources: Sources, ofProcess: boolean): Metrics {
  const registry = new Registry();
  const uploads = new Counter(about(registry, "uploads_total", "Files stored and acknowledged."));
  const bytes = new Counter(about(registry, "upload_bytes_total", "Bytes stored and acknowledged."));
  const claims = new Counter(about(registry, "claims_total", "Claims that succeeded."));
  const claimed = new Counter(about(registry, "claimed_uploads_total", "Uploads in the claims that succeeded."));
  const refusals = new Counter(about(registry, "refusals_total", "Errors answered, by code.", "code"));
  const requests = new Histogram({
    ...about(registry, "request_duration_seconds", "Requests, until their answers began.", "method", "route", "status"),
    buckets: [0.005, 0.025, 0.1, 0.5, 2.5, 10, 60],
  });
  const swept = new Counter(about(registry, "swept_uploads_total", "Uploads removed by the janitor."));
  const sweeps = new Histogram({
    ...about(registry, "sweep_duration_seconds", "How long the janitor's runs took."),
    buckets: [0.01, 0.1, 1, 10, 60, 300, 1800],
  });
  // A series that starts at zero lets rate() see its first event.
  for (const code of Object.keys(statusOfCode)) refusals.inc({ code }, 0);
  const readGauges = createGauges(registry, sources);
  if (ofProcess) collectDefaultMetrics({ register: registry });
  // These are gauges with the names of counters, which promtool refuses. Each is the sum of another metric.
  for (const kind of ["handles", "requests", "resources"]) registry.removeSingleMetric(`nodejs_active_${kind}_total`);

  return {
    contentType: registry.contentType,
    answered: ({ method, route, status, seconds }) => requests.observe({ method, route, status }, seconds),
    uploaded(files, size) {
      uploads.inc(files);
      bytes.inc(size);
    },
    claimed(count) {
      claims.inc();
      claimed.inc(count);
    },
    refused: (code) => refusals.inc({ code }),
    swept(seconds, removed) {
      sweeps.observe(seconds);
      swept.inc(removed);
    },
    async render() {
      await readGauges();
      return registry.metrics();
    },
  };
}

function createGauges(registry: Registry, { catalog, health, images }: Sources): () => Promise<void> {
  const gauge = (name: string, help: string, ...labels: string[]): Gauge =>
    new Gauge(about(registry, name, help, ...labels));
  const stored = gauge("stored_uploads", "Uploads in the store, by status.", "status");
  const storedBytes = gauge("stored_bytes", "Bytes in the store, by status.", "status");
  const backlog = gauge("backlog_uploads", "Expired and deleted uploads that wait for the janitor.");
  const lostUploads = gauge("lost_uploads", "Uploads in lost+found.");
  const lostBytes = gauge("lost_bytes", "Bytes in lost+found.");
  const checked = gauge("health", "1 for the status that a health check has, and 0 for the others.", "check", "status");
  const queue = gauge("image_queue", "Image variants that are being made, or wait to be.", "state");
  // With the catalog down or hanging, the other metrics matter most, so they are served without its gauges.
  const readCatalog = bounded(() => Promise.all([catalog.totals(), catalog.lost()]).catch(() => undefined), undefined);

  return async () => {
    const [[totals, lost] = [], { checks }] = await Promise.all([readCatalog(), health()]);
    for (const each of [stored, storedBytes]) each.reset();
    for (const [status, tally] of Object.entries(totals ?? {})) {
      stored.set({ status }, tally.count);
      storedBytes.set({ status }, tally.bytes);
    }
    backlog.set(totals ? totals.expired.count + totals.deleting.count : Number.NaN);
    lostUploads.set(lost?.count ?? Number.NaN);
    lostBytes.set(lost?.bytes ?? Number.NaN);
    for (const [check, found] of Object.entries(checks)) {
      for (const status of statuses) checked.set({ check, status }, Number(status === found.status));
    }
    for (const [state, count] of Object.entries(images())) queue.set({ state }, count);
  };
}

function about(
  registry: Registry,
  name: string,
  help: string,
  ...labelNames: string[]
): { name: string; help: string; labelNames: string[]; registers: Registry[] } {
  return { name: `claimcheck_${name}`, help, labelNames, registers: [registry] };
}
