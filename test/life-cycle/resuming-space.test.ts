import { randomBytes } from "node:crypto";
import { describe, expect, test } from "vitest";
import { findOverdrawn } from "../../src/uploads/resumable/overdrawn.js";
import { apiKey, startService } from "../support/service.js";
import { newStore } from "../support/store.js";
import { begin, checksumOf, expectWhole, heldBytes, recordedOffset } from "../support/tus.js";

const MiB = 1024 ** 2;
/** A whole part on S3, and a rest. */
const file = randomBytes(6 * MiB);
const chunked = (...pieces) => ReadableStream.from(pieces);

async function start(settings) {
  const store = await newStore();
  const server = await startService({ ...store.settings, apiKey, ...settings });
  return { server, ann: server.as(await server.ticket({ owner: "ann" })) };
}

const counted = async ({ service }, id) => (await service.catalog.get([id]))[0].size;

describe("storage holds no more of an unfinished upload than its row counts", () => {
  test.each([0, 100])("after requests at offset %i that go past the end", async (offset) => {
    const { server, ann } = await start({ maxPendingBytesPerOwner: "7MiB" });
    const upload = await begin(ann, file.length, offset ? { body: file.subarray(0, offset) } : {});
    for (let round = 0; round < 3; round++) {
      const at = await recordedOffset(server, upload.id);
      expect((await upload.patch(at, chunked(file.subarray(at), Buffer.alloc(1)))).status).toBe(413);
      expect(await heldBytes(server, upload.id)).toBe(await recordedOffset(server, upload.id));
    }
  });

  test("after a request that is too long and then one of a byte, under a deferred length", async () => {
    const { server, ann } = await start({ maxRequestSize: file.length });
    const upload = await begin(ann, null, { body: "a" });
    expect((await upload.patch(1, chunked(file, Buffer.alloc(1)))).status).toBe(413);
    const { offset } = await upload.head();
    expect((await upload.patch(offset, "b")).status).toBe(204);
    expect([await heldBytes(server, upload.id), await counted(server, upload.id)]).toEqual([offset + 1, offset + 1]);
  });

  test("while bytes of a deferred length arrive that no quota binds", async () => {
    const { server } = await start();
    const upload = await begin(server, null);
    const twice = Buffer.concat([file, file]);
    const request = await upload.open(0, undefined, checksumOf(twice));
    await request.send(twice);
    await expect.poll(() => heldBytes(server, upload.id)).toBeGreaterThan(4 * MiB);
    expect(await heldBytes(server, upload.id)).toBeLessThanOrEqual(await counted(server, upload.id));
    expect((await request.finish("")).status).toBe(204);
    expect(await counted(server, upload.id)).toBe(twice.length);
  });

  test("and a breach is found, and is gone after the next request", async () => {
    const { server, ann } = await start();
    const [sound, upload] = [await begin(ann, null, { body: "a" }), await begin(ann, null, { body: "a" })];
    const { catalog, storage } = server.service;
    // A request of release 1.1.0 could write this much, and end with none of it counted.
    const found = await catalog.resumables.get(upload.id);
    const progress = JSON.parse(found.progress);
    let { fence } = found;
    const record = (stored) =>
      catalog.resumables.advance(upload.id, fence++, { progress: JSON.stringify({ ...progress, stored }) });
    const stray = await storage.resumables.open(upload.id, {
      offset: 1,
      state: progress.stored,
      most: file.length,
      amend: record,
    });
    await record(progress.stored);
    await stray.write(file.subarray(0, MiB));
    await stray.save(() => Promise.reject(new Error("The catalog is down."))).catch(() => {});
    await stray.close();

    const held = await heldBytes(server, upload.id);
    expect(held).toBeGreaterThan(MiB);
    expect(await findOverdrawn(server.service)).toEqual([{ id: upload.id, held, counted: 1 }]);
    expect((await upload.patch(1, "b")).status).toBe(204);
    expect([await heldBytes(server, upload.id), await heldBytes(server, sound.id)]).toEqual([2, 1]);
  });
});

describe("a request with a checksum", () => {
  test("keeps nothing if it is cut after a heartbeat, or does not match", async () => {
    const { server } = await start();
    const upload = await begin(server, file.length, { body: file.subarray(0, 10) });
    const rest = file.subarray(10);
    const expiry = async () => (await server.service.catalog.get([upload.id]))[0].expiresAt.getTime();
    const before = await expiry();
    const request = await upload.open(10, rest.length, checksumOf(rest));
    await request.send(Buffer.alloc(rest.length - 1));
    // The heartbeat keeps a slow request's upload from expiring.
    await expect.poll(expiry, { timeout: 10_000 }).toBeGreaterThan(before);
    request.socket.end();
    expect([(await upload.head()).offset, await heldBytes(server, upload.id)]).toEqual([10, 10]);

    const damaged = await upload.patch(10, Buffer.alloc(rest.length), checksumOf(rest));
    expect(damaged).toMatchObject({ status: 460, body: { code: "DIGEST_MISMATCH" } });
    expect([(await upload.head()).offset, await heldBytes(server, upload.id)]).toEqual([10, 10]);
    expect((await upload.patch(10, rest, checksumOf(rest))).status).toBe(204);
    await expectWhole(server, upload.id, file);
  });

  test("is judged by its type only once its bytes are known to be the client's", async () => {
    const { server } = await start({ policies: { default: { fields: { a: { kind: "file", accept: ["image/*"] } } } } });
    const pdf = Buffer.concat([Buffer.from("%PDF-1.7\n"), Buffer.alloc(100_000, "%\n")]);
    const upload = await begin(server, 1e6);
    expect((await upload.patch(0, pdf, checksumOf("something else"))).status).toBe(460);
    expect((await upload.patch(0, pdf, checksumOf(pdf))).body).toMatchObject({ code: "TYPE_NOT_ALLOWED" });
    expect((await upload.head()).status).toBe(404);
  });
});
