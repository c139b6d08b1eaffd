import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { verifyStore } from "../../src/maintenance/verify.js";
import { copyOf } from "../maintenance/backups.js";
import { sha256 } from "../support/api.js";
import { startService } from "../support/service.js";
import { listed } from "../support/workload.js";

const stores = fileURLToPath(new URL("../fixtures/stores", import.meta.url));

test.each(readdirSync(stores))("the store that release %s wrote opens, reads the same, and works", async (release) => {
  const expected = JSON.parse(readFileSync(join(stores, release, "expected.json"), "utf8"));
  const server = await startService({ dataDir: copyOf(join(stores, release, "data")), clock: () => expected.now });
  const { catalog, janitor } = server.service;

  for (const upload of expected.live) {
    expect((await server.json(`/uploads/${upload.id}`)).body).toMatchObject(upload);
    expect(sha256((await server.download(upload.id)).bytes)).toBe(upload.sha256);
  }
  for (const [id, status] of Object.entries(expected.notLive)) expect((await server.download(id)).status).toBe(status);
  expect(await catalog.totals()).toMatchObject(expected.totals);
  expect(JSON.parse(JSON.stringify(await catalog.recentRuns(5)))).toMatchObject(expected.runs);
  expect(await (await server.request(expected.link)).text()).toBe("first\n");
  expect(await verifyStore(server.service, { deep: true })).toMatchObject({ checked: 4, problems: [] });
  expect(await catalog.insert([{ ...expected.live[0], id: expected.buried }], 1)).toMatchObject({ committed: false });

  const [first, second, pending] = expected.live.map(({ id }) => id);
  const { id: added } = await server.upload("new", { query: "?owner=ann" });
  await server.claim({ ids: [pending, added], record: "user:42", slot: "papers", owner: "ann" });
  const ids = [first, second, pending, added];
  expect((await listed(server, { record: "user:42" })).map(({ id }) => id)).toEqual(ids);
  expect(await janitor.runOnce()).toMatchObject({ removed: 3, failed: 0 });
  expect(server.disk().files).toEqual(ids.sort());
});
