import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { createUploads } from "../../src/library/uploads.js";
import { sha256 } from "../support/api.js";
import { holdDisk } from "../support/faults.js";
import { fileHead, openRequest } from "../support/raw.js";
import { pathOf, startService } from "../support/service.js";

const KiB = 1024;
const noise = randomBytes(6000 * KiB);

async function* cut(bytes, lengths) {
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    const chunk = bytes.subarray(at, at + lengths[turn % lengths.length]);
    at += chunk.length;
    yield chunk;
  }
}

async function expectStoredWhole(server, bytes, lengths) {
  const upload = await createUploads(server.service).stage(cut(bytes, lengths), { filename: "a.bin" });
  expect([upload.sha256, sha256(readFileSync(pathOf(server.dataDir, upload.id)))]).toEqual(
    Array(2).fill(sha256(bytes)),
  );
}

test("a file of any size, in chunks of any sizes, is stored and hashed whole", async () => {
  const server = await startService();
  const nearBatch = fc.tuple(fc.constantFrom(256, 260, 512, 1024, 4096), fc.integer({ min: -1, max: 1 }));
  const size = fc.oneof(
    fc.nat(noise.length),
    nearBatch.map(([kibibytes, off]) => kibibytes * KiB + off),
  );
  const lengths = fc.array(fc.constantFrom(0, 1, 4096, 65_535, 65_536, 3000 * KiB), { maxLength: 3 });
  const property = fc.asyncProperty(size, lengths, (length, some) =>
    expectStoredWhole(server, noise.subarray(0, length), [...some, 1460]),
  );
  await fc.assert(property, { seed: 1, numRuns: 40 });
});

test("thousands of tiny chunks are too", async () => {
  await expectStoredWhole(await startService(), noise.subarray(0, 300 * KiB), [1, 100]);
});

test("more files at once than there are blocks never get each other's bytes", async () => {
  const server = await startService();
  const hold = holdDisk("write incoming");
  const files = Array.from({ length: 30 }, (_, index) => noise.subarray(index, index + 1500 * KiB));
  const stored = Promise.all(files.map((bytes) => expectStoredWhole(server, bytes, [65_536])));
  await hold.reached;
  await expect.poll(() => server.service.spools.blocks.free).toEqual([]);
  hold.open();
  await stored;
  expect(server.service.spools.blocks.free).toHaveLength(24);
});

test("if the hashing thread dies, its upload fails and leaves nothing, and the next gets a new thread", async () => {
  const server = await startService();
  const hold = holdDisk("write incoming");
  const request = await openRequest(server.url);
  await request.send(fileHead() + "x".repeat(600 * KiB));
  await hold.reached;
  await server.service.spools.hashThread().close();
  hold.open();
  expect(await request.finish()).toMatchObject({ status: 500, body: { code: "INTERNAL" } });
  expect(server.disk()).toEqual({ files: [], incoming: [] });
  await expectStoredWhole(server, noise, [65_536]);
});
