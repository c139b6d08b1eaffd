import { Readable } from "node:stream";
import { expect, test, vi } from "vitest";
import { createUploads } from "../../src/library/uploads.js";
import { outcomeOf, times } from "../conformance/subjects.js";
import { formOf } from "../support/api.js";
import { gate } from "../support/faults.js";
import { openRequest } from "../support/raw.js";
import { startService } from "../support/service.js";
import { newStore } from "../support/store.js";

const cap = { tenant: "acme", maxTenantBytes: 1_000_000 };
const query = `?${new URLSearchParams(cap)}`;

async function start() {
  const store = await newStore();
  const nodes = [await startService(store.still), await startService(store.still)];
  const uploads = nodes.map(({ service }) => createUploads(service, (error) => Promise.reject(error)));
  const stage = (source, node = 0) => uploads[node % 2].stage(source, { filename: "a.bin", ...cap });
  return { store, nodes, uploads: uploads[0], stage };
}

test("a body whose length passes the cap is refused before any of it is asked for", async () => {
  const { nodes, store } = await start();
  for (const [path, type] of [
    ["/uploads/raw", "text/plain"],
    ["/uploads", "multipart/form-data; boundary=edge"],
  ]) {
    const headers = { "content-type": type, "content-length": 5_000_000, expect: "100-continue" };
    const request = await openRequest(nodes[0].url, { path: path + query, headers });
    expect((await request.response).body).toMatchObject({ code: "QUOTA_EXCEEDED", details: { tenant: "acme" } });
    expect(request.received()).not.toContain("100 Continue");
  }
  expect(await store.contents()).toEqual({ files: [], incoming: [] });
});

test.each([
  [
    "plain bodies",
    ({ nodes }, bytes, node) => nodes[node % 2].json(`/uploads/raw${query}`, { method: "PUT", body: bytes }),
  ],
  ["forms", ({ nodes }, bytes, node) => nodes[node % 2].post(formOf(["file", bytes, "a.bin"]), query)],
  [
    "streams",
    ({ stage }, bytes, node) => stage(Readable.from([bytes.subarray(0, 150_000), bytes.subarray(150_000)]), node),
  ],
])("of %s that race on two nodes, just as many are taken as fit", async (_, send) => {
  const started = await start();
  const codeOf = (reply) => reply.body?.code ?? reply.code ?? "ok";
  const outcomes = await times(12, (node) => send(started, Buffer.alloc(200_000), node).then(codeOf, codeOf));
  expect(outcomes.sort()).toEqual([...Array(7).fill("QUOTA_EXCEEDED"), ...Array(5).fill("ok")]);
  expect((await started.uploads.usage("acme")).pending).toEqual({ count: 5, bytes: 1_000_000 });
  expect((await started.store.contents()).files).toHaveLength(5);
});

test("a stream in flight counts for what it has sent and no more, until it fails", async () => {
  const { stage } = await start();
  const hold = gate();
  async function* stalling() {
    yield Buffer.alloc(400_000);
    await hold.wait();
    throw new Error("broke");
  }
  const stalled = stage(stalling());
  await hold.reached;
  expect(await outcomeOf(stage(Buffer.alloc(600_001), 1))).toBe("QUOTA_EXCEEDED");
  expect(await outcomeOf(stage(Buffer.alloc(600_000), 1))).toBe("ok");
  hold.open();
  await expect(stalled).rejects.toThrow("broke");
  expect(await outcomeOf(stage(Buffer.alloc(400_000), 1))).toBe("ok");
});

test("an upload of known length asks the catalog once, with a cap or without", async () => {
  const { nodes, uploads, stage } = await start();
  const reserve = vi.spyOn(nodes[0].service.catalog, "reserve");
  await stage(Buffer.alloc(900_000));
  await uploads.stage(Buffer.alloc(900_000), { filename: "a.bin" });
  expect(reserve).toHaveBeenCalledTimes(2);
});
