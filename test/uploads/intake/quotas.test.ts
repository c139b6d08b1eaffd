import { statfsSync } from "node:fs";
import { describe, expect, test, vi } from "vitest";
import { formOf } from "../../support/api.js";
import { startServer } from "../../support/cli.js";
import { fileHead, openRequest } from "../../support/raw.js";
import { apiKey, manualClock, scratch, startService } from "../../support/service.js";

const send = async (caller, size, query) => {
  const { status, body } = await caller.post(formOf(["file", "x".repeat(size), "x"]), query);
  return body.code ?? status;
};

async function start(settings) {
  const clock = manualClock();
  const policies = { one: { public: true }, two: { public: true } };
  const server = await startService({ apiKey, clock, ttl: "1m", policies, ...settings });
  const ticket = await server.ticket({ owner: "o" });
  return { server, clock, ticket, owner: server.as(ticket) };
}

describe.each([
  ["files", { maxPendingFilesPerOwner: 2 }],
  ["bytes", { maxPendingBytesPerOwner: 200 }],
])("the quota on %s", (_, settings) => {
  test("holds exactly, and is freed by a claim, a discard or expiry", async () => {
    const { server, owner, clock } = await start(settings);
    const [a, b] = [await owner.upload("x".repeat(100)), await owner.upload("x".repeat(100))];
    for (const free of [
      () => server.claim({ ids: [a.id], record: "r", owner: "o" }),
      () => owner.request(`/uploads/${b.id}`, { method: "DELETE" }),
      () => clock.advance(60_000),
    ]) {
      expect(await send(owner, 1)).toBe("QUOTA_EXCEEDED");
      await free();
      expect(await send(owner, 100)).toBe(201);
    }
    expect(server.disk().incoming).toEqual([]);
  });

  test("binds each owner and each public policy apart, and never the backend", async () => {
    const { server, owner } = await start(settings);
    const lookalike = server.as(await server.ticket({ owner: "public:one" }));
    for (const [caller, query, third] of [
      [server, "?owner=o", 201],
      [owner, "", "QUOTA_EXCEEDED"],
      [lookalike, "", "QUOTA_EXCEEDED"],
      [server.as(), "?policy=one", "QUOTA_EXCEEDED"],
      [server.as(), "?policy=two", "QUOTA_EXCEEDED"],
    ]) {
      expect([await send(caller, 100, query), await send(caller, 100, query), await send(caller, 100, query)]).toEqual([
        201,
        201,
        third,
      ]);
    }
  });

  test("counts uploads in flight, until they are dropped", async () => {
    const { server, owner, ticket } = await start(settings);
    const reserve = vi.spyOn(server.service.catalog, "reserve");
    const request = await openRequest(server.url, { path: `/uploads?ticket=${ticket}` });
    await request.send(`${fileHead()}x\r\n${fileHead()}${"x".repeat(150)}`);
    await expect.poll(() => server.disk().incoming).toHaveLength(2);
    await expect.poll(() => reserve.mock.settledResults.at(-1).value).toBeGreaterThanOrEqual(151);
    expect(await send(owner, 100)).toBe("QUOTA_EXCEEDED");
    request.socket.destroy();
    await expect.poll(() => send(owner, 200)).toBe(201);
  });
});

test("a request that passes the quota halfway is refused there, and stores none of its files", async () => {
  const { server, ticket, owner } = await start({ maxPendingBytesPerOwner: 100_000 });
  const request = await openRequest(server.url, { path: `/uploads?ticket=${ticket}` });
  await request.send(`${fileHead()}x\r\n${fileHead()}${"x".repeat(100_000)}`);
  expect(await request.response).toMatchObject({ status: 429, body: { code: "QUOTA_EXCEEDED" } });
  expect(server.disk()).toEqual({ files: [], incoming: [] });
  expect(await send(owner, 100_000)).toBe(201);
});

test("a reservation that lapsed is checked again at the commit", async () => {
  const { server, owner, ticket, clock } = await start({ maxPendingFilesPerOwner: 1 });
  const request = await openRequest(server.url, { path: `/uploads?ticket=${ticket}` });
  await request.send(`${fileHead()}x`);
  await expect.poll(() => server.disk().incoming).toHaveLength(1);
  await server.json("/health");
  clock.advance(60_000);
  expect(await send(owner, 1)).toBe(201);
  expect((await request.finish()).body.code).toBe("QUOTA_EXCEEDED");
  expect(server.disk().files).toHaveLength(1);
});

test.each([{ CLAIMCHECK_MAX_PENDING_FILES_PER_OWNER: "7" }, { CLAIMCHECK_MAX_PENDING_BYTES_PER_OWNER: "700" }])(
  "%o holds for concurrent requests to two processes",
  async (quota) => {
    const [dataDir, env] = [scratch(), { CLAIMCHECK_API_KEY: apiKey, ...quota }];
    const servers = [await startServer(dataDir, { env }), await startServer(dataDir, { env })];
    const ticket = await servers[0].ticket({ owner: "o" });
    const outcomes = await Promise.all(
      Array.from({ length: 40 }, (_, index) => send(servers[index % 2].as(ticket), 100)),
    );
    expect(outcomes.sort()).toEqual([...Array(7).fill(201), ...Array(33).fill("QUOTA_EXCEEDED")]);
  },
);

describe("minFreeDisk", () => {
  test("below it uploads are refused and health is degraded, while claims, downloads and cleanup work", async () => {
    const dataDir = scratch();
    const roomy = await startService({ dataDir });
    const [kept, dropped] = [await roomy.upload(), await roomy.upload()];
    const { blocks, bsize } = statfsSync(dataDir);
    const full = await startService({ dataDir, minFreeDisk: blocks * bsize });
    expect(await full.post(formOf(["file", "x", "x"]))).toMatchObject({ status: 507, body: { code: "STORAGE_FULL" } });
    expect(await full.json("/health")).toMatchObject({
      status: 200,
      body: { status: "degraded", checks: { storage: { status: "degraded" } } },
    });
    expect((await full.claim({ ids: [kept.id], record: "r" })).uploads).toHaveLength(1);
    expect((await full.download(kept.id)).status).toBe(200);
    await full.graphql(`mutation { deleteUploads(ids: ["${dropped.id}"]) { deletedIds } }`);
    expect((await full.service.janitor.runOnce()).removed).toBe(1);
  });

  test("an upload is stopped when the disk fills under it", async () => {
    const server = await startService({ minFreeDisk: 1000 });
    const free = vi.spyOn(server.service.storage, "freeBytes").mockResolvedValue(50_000);
    const request = await openRequest(server.url);
    await request.send(`${fileHead()}x`);
    await expect.poll(() => server.disk().incoming).toHaveLength(1);
    free.mockResolvedValue(999);
    await request.send("x".repeat(100_000));
    expect((await request.response).body.code).toBe("STORAGE_FULL");
    expect(server.disk().incoming).toEqual([]);
  });
});
