import { randomBytes } from "node:crypto";
import { describe, expect, test, vi } from "vitest";
import { eraseUploads } from "../../src/uploads/claims/erase.js";
import { gate } from "../support/faults.js";
import { startService } from "../support/service.js";
import { newStore } from "../support/store.js";
import { begin, create, expectWhole, heldBytes, idsWithPieces } from "../support/tus.js";

const MiB = 1024 ** 2;
const file = randomBytes(11 * MiB);

async function start(settings) {
  const store = await newStore();
  return { store, server: await startService({ ...store.settings, ...settings }) };
}

describe("a tenant's cap", () => {
  const query = "?tenant=acme&maxTenantBytes=100";
  const refused = { status: 429, body: { code: "QUOTA_EXCEEDED", details: { tenant: "acme" } } };

  test("counts a declared length from creation, and the finished upload keeps its tenant", async () => {
    const { server } = await start();
    expect(await create(server, 101, { query })).toMatchObject(refused);
    const upload = await begin(server, 60, { query });
    expect(await create(server, 41, { query })).toMatchObject(refused);
    await upload.patch(0, file.subarray(0, 60));
    expect(await expectWhole(server, upload.id, file.subarray(0, 60))).toMatchObject({ tenant: "acme" });
    expect((await create(server, 40, { query })).status).toBe(201);
  });

  test("binds a deferred length on any node, to the byte", async () => {
    const { store, server } = await start();
    await begin(server, 40, { query });
    const begun = await begin(server, null, { query, body: file.subarray(0, 50) });
    const upload = begun.at(await startService(store.settings));
    const more = file.subarray(50, 61);
    for (const overshoot of [[more], [ReadableStream.from([more])], ["", { "upload-length": 61 }]]) {
      expect(await upload.patch(50, ...overshoot)).toMatchObject(refused);
    }
    expect((await upload.patch(50, file.subarray(50, 60), { "upload-length": 60 })).status).toBe(204);
    await expectWhole(server, upload.id, file.subarray(0, 60));
  });
});

describe("an erasure takes the whole of an upload", () => {
  const query = "?tenant=acme";
  const erase = ({ service }) => eraseUploads(service, { allOfTenant: "acme" }, {});
  async function expectErased(store, server, id) {
    const left = [await store.contents(), await idsWithPieces(server), await server.service.catalog.resumables.get(id)];
    expect(left).toEqual([{ files: [], incoming: [] }, [], undefined]);
  }

  test.each([
    ["that has recorded bytes", 6 * MiB],
    ["whose first bytes come afterwards", 0],
  ])("with a request in flight %s", async (_, sent) => {
    const { store, server } = await start();
    const upload = await begin(server, file.length, { query, body: file.subarray(0, sent) });
    const { catalog } = server.service;
    const request = await upload.open(sent, file.length - sent);
    await expect.poll(async () => JSON.parse((await catalog.resumables.get(upload.id)).progress).writing).toBe(true);
    expect(await erase(server)).toEqual({ count: 1, bytes: file.length });
    expect(await heldBytes(server, upload.id)).toBe(0);
    void request.send(file.subarray(sent));
    expect((await request.response).status).toBe(404);
    await expectErased(store, server, upload.id);
  });

  test.each(["publish", "remove"])("whose last request is about to %s its pieces", async (step) => {
    const { store, server } = await start();
    const upload = await begin(server, 10, { query });
    const { resumables } = server.service.storage;
    const [hold, real] = [gate(), resumables[step].bind(resumables)];
    vi.spyOn(resumables, step).mockImplementationOnce((...args) => hold.wait().then(() => real(...args)));
    const patching = upload.patch(0, file.subarray(0, 10));
    await hold.reached;
    await erase(server);
    hold.open();
    expect((await patching).status).toBe(404);
    await expectErased(store, server, upload.id);
  });
});
