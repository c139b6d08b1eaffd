import { expect, test } from "vitest";
import { formOf } from "../support/api.js";
import { manualClock, startService } from "../support/service.js";

test("/metrics counts what happened", async () => {
  const clock = manualClock();
  const server = await startService({ clock, ttl: "1s" });
  const metrics = async () => (await (await server.request("/metrics")).text()).split("\n");
  const { body } = await server.post(formOf(["a", "123", "a"], ["b", "12345", "b"]));
  await server.claim({ ids: [body.uploads[0].id], record: "r" });
  await server.claim({ ids: ["nope"], record: "r" });
  await server.post(formOf(["only", "text"]));
  clock.advance(1000);
  expect(await metrics()).toEqual(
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
  expect(await metrics()).toEqual(
    expect.arrayContaining([
      "claimcheck_backlog_uploads 0",
      "claimcheck_swept_uploads_total 1",
      "claimcheck_sweep_duration_seconds_count 1",
    ]),
  );
});
