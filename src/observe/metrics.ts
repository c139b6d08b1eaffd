import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from "prom-client";
import { statusOfCode } from "../base/errors.js";
import type { Meter } from "../uploads/context.js";
import type { Catalog } from "../uploads/ports/catalog.js";

export interface Metrics extends Meter {
  /** `method` and `route` come from the table of routes, so that no caller can make up a label. */
  answered(request: { method: string; route: string; status: number; seconds: number }): void;
  contentType: string;
  render(): Promise<string>;
}

/** Counters are this process's own. Gauges describe the whole store, and are read from the catalog at each scrape. */
export function createMetrics(catalog: Catalog, ofProcess: boolean): Metrics {
  const registry = new Registry();
  if (ofProcess) collectDefaultMetrics({ register: registry });
  const about = (name: string, help: string): { name: string; help: string; registers: Registry[] } => ({
    name: `claimcheck_${name}`,
    help,
    registers: [registry],
  });
  const uploads = new Counter(about("uploads_total", "Files stored and acknowledged."));
  const bytes = new Counter(about("upload_bytes_total", "Bytes stored and acknowledged."));
  const claims = new Counter(about("claims_total", "Claims that succeeded."));
  const claimed = new Counter(about("claimed_uploads_total", "Uploads in the claims that succeeded."));
  const refusals = new Counter({ ...about("refusals_total", "Errors answered, by code."), labelNames: ["code"] });
  const requests = new Histogram({
    ...about("request_duration_seconds", "Requests, and how long it took until their answers began."),
    labelNames: ["method", "route", "status"],
    buckets: [0.005, 0.025, 0.1, 0.5, 2.5, 10, 60],
  });
  const swept = new Counter(about("swept_uploads_total", "Uploads removed by the janitor."));
  const sweeps = new Histogram({
    ...about("sweep_duration_seconds", "How long the janitor's runs took."),
    buckets: [0.01, 0.1, 1, 10, 60, 300, 1800],
  });
  const stored = new Gauge({ ...about("stored_uploads", "Uploads in the store, by status."), labelNames: ["status"] });
  const storedBytes = new Gauge({ ...about("stored_bytes", "Bytes in the store, by status."), labelNames: ["status"] });
  const backlog = new Gauge(about("backlog_uploads", "Expired and deleted uploads that wait for the janitor."));
  // A series that starts at zero lets rate() see its first event.
  for (const code of Object.keys(statusOfCode)) refusals.inc({ code }, 0);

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
      // With the catalog down, the counters matter most, so they are served without the gauges.
      const totals = await catalog.totals().catch(() => undefined);
      for (const gauge of [stored, storedBytes]) gauge.reset();
      for (const [status, tally] of Object.entries(totals ?? {})) {
        stored.set({ status }, tally.count);
        storedBytes.set({ status }, tally.bytes);
      }
      backlog.set(totals ? totals.expired.count + totals.deleting.count : Number.NaN);
      return registry.metrics();
    },
  };
}
