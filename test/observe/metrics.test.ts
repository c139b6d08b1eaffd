import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { formOf } from "../support/api.js";
import { startServer } from "../support/cli.js";
import { apiKey, manualClock, scratch, startService } from "../support/service.js";
import { deleteUploads } from "../support/workload.js";
import { adoptOne } from "./support.js";

const linesOf = async (server) => (await (await server.request("/metrics")).text()).split("\n");

test("/metrics counts what happened", async () => {
  const clock = manualClock();
  const server = await startService({ clock, ttl: "1s" });
  const { body } = await server.post(formOf(["a", "123", "a"], ["b", "12345", "b"]));
  await server.claim({ ids: [body.uploads[0].id], record: "r" });
  await server.claim({ ids: ["nope"], record: "r" });
  await server.post(formOf(["only", "text"]));
  clock.advance(1000);
  expect(await linesOf(server)).toEqual(
    expect.arrayContaining([
      "claimcheck_uploads_total 2",
      "claimcheck_upload_bytes_total 8",
      "claimcheck_claims_total 1",
      'claimcheck_refusals_total{code="NOT_FOUND"} 1',
      'claimcheck_refusals_total{code="NO_FILES"} 1',
      'claimcheck_refusals_total{code="INTERNAL"} 0',
      'claimcheck_stored_bytes{status="claimed"} 3',
      "claimcheck_backlog_uploads 1",
    ]),
  );
  await server.service.janitor.runOnce();
  expect(await linesOf(server)).toEqual(
    expect.arrayContaining([
      "claimcheck_backlog_uploads 0",
      "claimcheck_swept_uploads_total 1",
      "claimcheck_sweep_duration_seconds_count 1",
    ]),
  );
});

test("/metrics shows the trash, lost+found, health and the image queue", async () => {
  const server = await startService({ keepDeleted: "1d" });
  const { id } = await server.upload("123");
  await server.claim({ ids: [id], record: "r" });
  await deleteUploads(server, [id]);
  await adoptOne(server);
  expect(await linesOf(server)).toEqual(
    expect.arrayContaining([
      'claimcheck_stored_uploads{status="deleted"} 1',
      'claimcheck_stored_bytes{status="deleted"} 3',
      "claimcheck_backlog_uploads 0",
      "claimcheck_lost_uploads 1",
      "claimcheck_lost_bytes 6",
      'claimcheck_health{check="database",status="ok"} 1',
      'claimcheck_health{check="lostAndFound",status="ok"} 0',
      'claimcheck_health{check="lostAndFound",status="degraded"} 1',
      'claimcheck_image_queue{state="waiting"} 0',
    ]),
  );
});

test("requests are counted by route and status, and no label comes from a caller", async () => {
  const server = await startService();
  const { id } = await server.upload();
  for (const path of [`/uploads/${id}`, "/uploads/mine", "/uploads/mine2?mine", "/mine"]) await server.json(path);
  await server.json("/uploads", { method: "PROPFIND" });
  const lines = await linesOf(server);
  const prefix = "claimcheck_request_duration_seconds_count";
  expect(lines.filter((line) => line.startsWith(prefix)).map((line) => line.slice(prefix.length))).toEqual([
    '{method="POST",route="/uploads",status="201"} 1',
    '{method="GET",route="/uploads/:id",status="200"} 1',
    '{method="GET",route="/uploads/:id",status="404"} 2',
    '{method="GET",route="*",status="404"} 1',
    '{method="OTHER",route="/uploads",status="405"} 1',
  ]);
  expect(lines.filter((line) => /^(process|nodejs)_/.test(line))).toEqual([]);
});

test("the counters are served while the catalog fails", async () => {
  const server = await startService();
  await server.upload();
  vi.spyOn(server.service.catalog, "totals").mockRejectedValue(new Error("down"));
  const lines = await linesOf(server);
  expect(lines).toContain("claimcheck_uploads_total 1");
  expect(lines.filter((line) => line.startsWith("claimcheck_stored_"))).toEqual([]);
});

test("serve reports its process, to a key from a file that opens nothing else", async () => {
  const [metricsKey, file] = ["m".repeat(32), join(scratch(), "key")];
  writeFileSync(file, `${metricsKey}\n`);
  const env = { CLAIMCHECK_API_KEY: apiKey, CLAIMCHECK_METRICS_KEY_FILE: file };
  const server = await startServer(scratch(), { env });
  const scraper = server.as(metricsKey);
  expect(await linesOf(scraper)).toContainEqual(expect.stringMatching(/^process_resident_memory_bytes \d+$/));
  expect((await scraper.download((await server.upload()).id)).status).toBeOneOf([401, 403]);
  server.child.kill("SIGTERM");
  expect((await server.exited).code).toBe(0);
});
