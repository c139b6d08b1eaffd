import { randomBytes } from "node:crypto";
import { describe, expect, test, vi } from "vitest";
import { ClaimcheckError } from "../../src/base/errors.js";
import { newUploadId } from "../../src/uploads/upload.js";
import { sha256 } from "../support/api.js";
import { startService } from "../support/service.js";
import { newStore } from "../support/store.js";
import { begin, expectWhole, idsWithPieces, sendWithClient } from "../support/tus.js";

const MiB = 1024 ** 2;
const large = randomBytes(11 * MiB);
const small = large.subarray(0, 3000);
const outage = () => new ClaimcheckError("UNAVAILABLE", "It is down.");

async function start(settings) {
  const store = await newStore();
  return { store, server: await startService({ ...store.settings, ...settings }) };
}

/** Makes the `nth` call among these methods fail, before it has done its work or after. */
function failCall(methods, nth, when) {
  const fault = { calls: 0 };
  for (const [object, method] of methods) {
    const real = object[method].bind(object);
    vi.spyOn(object, method).mockImplementation(async (...args) => {
      if (++fault.calls !== nth) return real(...args);
      if (when === "after") (await real(...args))?.destroy?.();
      throw outage();
    });
  }
  return fault;
}

test.each(["before", "after"])("a failure %s any step costs a retry, and never the bytes sent", async (when) => {
  const { store, server } = await start();
  const { catalog, storage } = server.service;
  const steps = [
    [catalog.resumables, "get"],
    [catalog.resumables, "advance"],
    [storage.resumables, "publish"],
    [storage.resumables, "remove"],
    [storage, "read"],
  ];
  const ids = [];
  for (let nth = 1, reached = true; reached; nth++) {
    const upload = await begin(server, small.length, { body: small.subarray(0, 1000) });
    const fault = failCall(steps, nth, when);
    const options = { uploadUrl: server.url + upload.path, chunkSize: 1000, retryDelays: [0, 0] };
    // With an endpoint, a client that gave up on the upload would make another, with another ID.
    expect((await sendWithClient(`${server.url}/uploads/tus`, small, options)).id).toBe(upload.id);
    vi.restoreAllMocks();
    reached = fault.calls >= nth;
    await expectWhole(server, upload.id, small);
    ids.push(upload.id);
  }
  expect(ids.length).toBeGreaterThan(10);
  await server.service.janitor.runOnce();
  expect([await store.contents(), await idsWithPieces(server)]).toEqual([{ files: ids.sort(), incoming: [] }, []]);
});

test.each([
  [new Error("The hook is broken."), 500],
  [outage(), 503],
])("while inspect throws %s, HEAD says to wait, and then finishes without more bytes", async (error, status) => {
  const inspect = vi.fn().mockRejectedValue(error);
  const { server } = await start({ inspect });
  const upload = await begin(server, large.length);
  expect((await upload.patch(0, large)).status).toBe(status);
  await server.service.janitor.runOnce();
  expect(await upload.head()).toMatchObject({ status: 423, offset: Number.NaN });
  inspect.mockResolvedValue(true);
  expect(await upload.head()).toMatchObject({ status: 200, offset: large.length });
  await expectWhole(server, upload.id, large);
});

test.each([10, 5 * MiB])("an upload whose %i bytes storage has lost ends, and is never a file", async (sent) => {
  const { store, server } = await start();
  const upload = await begin(server, large.length, { body: large.subarray(0, sent) });
  await server.service.storage.resumables.remove([upload.id]);
  expect(await upload.patch(sent, large.subarray(sent))).toMatchObject({
    status: 410,
    body: { error: expect.stringContaining("Start the upload again") },
  });
  expect((await upload.head()).status).toBe(404);
  expect(await store.contents()).toEqual({ files: [], incoming: [] });
});

test.each([1000, small.length])("a hash that another hash-wasm saved at %i bytes strands nothing", async (sent) => {
  const { server } = await start({ maxFileSize: "20GiB" });
  const upload = await begin(server, null, { body: small.subarray(0, sent) });
  const { resumables } = server.service.catalog;
  const { fence, progress } = await resumables.get(upload.id);
  const before = JSON.parse(progress);
  // The first four bytes name the build.
  const hash = Buffer.from(before.hash, "base64").fill(0, 0, 4).toString("base64");
  await resumables.advance(upload.id, fence, {
    progress: JSON.stringify({ ...before, hash, length: small.length }),
    size: small.length,
  });
  expect((await upload.patch(sent, small.subarray(sent))).status).toBe(204);
  await expectWhole(server, upload.id, small);
});

describe("storage by itself", () => {
  /** Stands in for the catalog, but lets a writer go on that it would have stopped. */
  async function startWriting() {
    const { store, server } = await start();
    const { storage } = server.service;
    const id = newUploadId();
    const catalog = { state: undefined };
    const record = async (state) => void Object.assign(catalog, { state: structuredClone(state) });
    const open = (offset) =>
      storage.resumables.open(id, {
        offset,
        state: catalog.state,
        most: large.length,
        interrupted: true,
        amend: record,
        withRoom: (_, copy) => copy(),
      });
    const publish = async (size) => {
      await storage.resumables.publish(id, catalog.state, size);
      return sha256(Buffer.concat(await (await storage.read(id)).toArray()));
    };
    return { store, server, id, catalog, record, open, publish };
  }

  test("keeps what an old writer writes out of the file, before it is published and after", async () => {
    const { record, open, publish } = await startWriting();
    const old = await open(0);
    await old.write(large.subarray(0, MiB));
    await old.save(record);
    await old.write(Buffer.alloc(4 * MiB + 1));

    const next = await open(MiB);
    await next.write(large.subarray(MiB));
    await next.save(record);
    await next.close();
    await old.write(Buffer.alloc(MiB));
    await old.save(() => Promise.reject(outage())).catch(() => {});
    expect(await publish(large.length)).toBe(sha256(large));
    await old.write(Buffer.alloc(MiB));
    await old.close();
    expect(await publish(large.length)).toBe(sha256(large));
  });

  test("leaves out bytes that were written past the end, and never recorded", async () => {
    const { record, open, publish } = await startWriting();
    const file = await open(0);
    await file.write(small);
    await file.save(record);
    await file.write(small);
    await file.close();
    expect(await publish(small.length)).toBe(sha256(small));
  });

  test("keeps a small record however many chunks there are, and the janitor removes what has no row", async () => {
    const { server, id, catalog, record, open, publish } = await startWriting();
    for (let offset = 0, size = 60; size > 0; offset += size--) {
      const file = await open(offset);
      await file.write(small.subarray(offset, offset + size));
      await file.save(record);
      await file.close();
      expect(JSON.stringify(catalog.state).length).toBeLessThan(600);
    }
    expect(await idsWithPieces(server)).toEqual([id]);
    expect(await publish(1830)).toBe(sha256(small.subarray(0, 1830)));
    await server.service.janitor.runOnce();
    expect(await idsWithPieces(server)).toEqual([]);
  });
});
