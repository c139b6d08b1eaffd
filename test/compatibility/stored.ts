import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect } from "vitest";
import { verifyStore } from "../../src/maintenance/verify.js";
import { formOf, sha256 } from "../support/api.js";
import { idsOf, listed } from "../support/workload.js";
import { importOne } from "./imported.js";
import { checkout } from "./releases.js";

export const stores = fileURLToPath(new URL("../fixtures/stores", import.meta.url));
export const releases = readdirSync(stores);
export const expectedIn = (folder) => JSON.parse(readFileSync(join(folder, "expected.json"), "utf8"));

/** Holds a server on a stored fixture to what its release saw there. Returns the IDs that must still have bytes. */
export async function expectSameAndWorking(server, expected, location) {
  const { catalog, janitor } = server.service;
  const [first, second, pending, photo, text] = expected.live.map(({ id }) => id);
  const { live = [], trash = [] } = expected.afterClaim ?? {};
  const withBytes = idsOf([...expected.live, ...live, ...trash]);

  for (const upload of [...expected.live, ...live]) {
    expect((await server.json(`/uploads/${upload.id}`)).body).toMatchObject(upload);
    expect(sha256((await server.download(upload.id)).bytes)).toBe(upload.sha256);
  }
  for (const [id, status] of Object.entries(expected.notLive)) expect((await server.download(id)).status).toBe(status);
  expect(await catalog.totals()).toMatchObject(expected.totals);
  expect(JSON.parse(JSON.stringify(await catalog.recentRuns(5)))).toMatchObject(expected.runs);
  expect(await (await server.request(expected.link)).text()).toBe("first\n");
  const checked = withBytes.length + 1;
  expect(await verifyStore(server.service, { deep: true })).toMatchObject({ checked, problems: [] });
  expect(await catalog.insert([{ ...expected.live[0], id: expected.buried }], 1)).toMatchObject({ committed: false });

  // The first store of all holds none of these.
  if (photo) {
    expect((await server.json(`/uploads/${photo}`)).body.image).toEqual({ width: 20, height: 30 });
    const shown = await server.request(`/uploads/${text}/content?inline=true`);
    expect(shown.headers.get("content-type")).toBe("text/plain; charset=utf-8");
    expect((await server.as(expected.ticket).json(`/uploads/${pending}`)).body.owner).toBe("ann");
    const page = 'query ($after: String) { uploads(filter: { record: "user:42" }, after: $after) { nodes { id } } }';
    expect((await server.graphql(page, { after: expected.cursor })).data.uploads.nodes).toEqual([{ id: second }]);
  }
  for (const link of expected.imageLinks ?? []) {
    expect((await server.request(link)).headers.get("content-type")).toBe("image/webp");
  }
  if (expected.afterClaim) await expectSameAfterClaim(server, expected.afterClaim, location);
  const resumed = expected.unfinished ? [await resume(server, expected.unfinished)] : [];

  const { id: added } = await server.upload("new", { query: "?owner=ann" });
  await server.claim({ ids: [pending, added], record: "user:42", slot: "papers", owner: "ann" });
  expect((await listed(server, { record: "user:42" })).map(({ id }) => id)).toEqual([first, second, pending, added]);
  expect(await janitor.runOnce()).toMatchObject({ removed: 3, failed: 0 });
  return [...withBytes, added, ...resumed].sort();
}

async function expectSameAfterClaim(server, { live, trash, usage, history, cappedTicket }, location) {
  const { catalog } = server.service;
  const [[noted, , imported, lost], [trashed]] = [live, trash];
  expect(await catalog.usage("acme")).toEqual(usage);
  expect(await catalog.history()).toEqual(history);
  expect([lost.record, await catalog.lost()]).toEqual(["lost+found", { count: 1, bytes: lost.size }]);
  expect(importOne(checkout, location)).toMatchObject({ id: imported.id, known: true });
  const refused = await server.as(cappedTicket).post(formOf(["file", "ten bytes!", "a"]));
  expect(refused.body).toMatchObject({ code: "QUOTA_EXCEEDED", details: { tenant: "acme" } });

  const { id, deletedAt, metadata } = trashed;
  const inTrash = await server.graphql("{ uploads(filter: { deleted: true }) { nodes { id deletedAt metadata } } }");
  expect(inTrash.data.uploads.nodes).toEqual([{ id, deletedAt, metadata }]);
  await server.graphql('mutation { restoreUploads(selection: { record: "album:1", all: true }) { restoredIds } }');
  expect(idsOf(await listed(server, { record: "album:1" }))).toEqual([id, noted.id]);
}

async function resume(server, path) {
  const headers = { "tus-resumable": "1.0.0", "upload-offset": "5", "content-type": "application/offset+octet-stream" };
  expect((await server.request(path, { method: "PATCH", headers, body: "56789" })).status).toBe(204);
  const id = path.split("/").at(-1);
  expect((await server.json(`/uploads/${id}`)).body.sha256).toBe(sha256("0123456789"));
  expect(String((await server.download(id)).bytes)).toBe("0123456789");
  return id;
}
