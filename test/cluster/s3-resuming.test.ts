import { randomBytes } from "node:crypto";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { ClaimcheckError } from "../../src/base/errors.js";
import { Bucket } from "../../src/storage/s3/bucket.js";
import { newUploadId } from "../../src/uploads/upload.js";
import { digestOf, part } from "../conformance/storage-rules.js";
import { outcomeOf } from "../conformance/subjects.js";
import { sha256 } from "../support/api.js";
import { gate } from "../support/faults.js";
import { startService } from "../support/service.js";
import { begin, expectWhole } from "../support/tus.js";
import { inBucket, keyOf, newPrefix } from "./place.js";
import { answer, failing, refusal } from "./relay.js";
import { behindRelay, open } from "./s3-storages.js";
import { withS3 } from "./servers/s3.js";

const KiB = 1024;
const bytes = randomBytes(2 * part + 77);
const junk = Buffer.alloc(part, "x");
const listing = /^GET .*uploadId=/;

/** An upload in storage by itself, with a variable in the place of the catalog. */
async function newUpload(limits) {
  const subject = await behindRelay(limits);
  const { s3, storage } = subject;
  const id = newUploadId();
  let [state, offset] = [undefined, 0];
  const record = async (next) => {
    state = structuredClone(next);
  };
  const writer = (interrupted = false) =>
    storage.resumables.open(id, { offset, state, most: bytes.length, interrupted, amend: record });
  return {
    ...subject,
    id,
    writer,
    state: () => state,
    held: () => storage.resumables.sizeOf(id),
    publish: (by = storage) => by.resumables.publish(id, state, offset),
    /** One request that brings the upload to `end`. */
    async sendUpTo(end, interrupted) {
      const file = await writer(interrupted);
      await file.write(bytes.subarray(offset, end));
      await file.save(record);
      await file.close();
      offset = end;
    },
    async expectPublished() {
      expect(await digestOf(await open(s3).read(id))).toBe(sha256(bytes.subarray(0, offset)));
      expect(await inBucket(s3)).toEqual({ files: [id], incoming: [] });
    },
  };
}

/** A whole upload whose parts are 1, 3 and perhaps 4, since a request that failed took the number 2. */
async function withSparePart(size = bytes.length, limits = {}) {
  const upload = await newUpload(limits);
  await upload.sendUpTo(part);
  const failed = await upload.writer();
  await failed.write(junk);
  await failed.close();
  await upload.sendUpTo(size, true);
  return upload;
}

/** Makes the server one that wants part numbers without a gap. Returns the completions that it refused. */
function refuseGaps(relay, also = () => undefined) {
  const refused = [];
  relay.fault = (sent) => {
    const numbers = [...sent.matchAll(/<PartNumber>(\d+)/g)].map((match) => Number(match[1]));
    if (numbers.every((number, index) => number === index + 1)) return also(sent);
    refused.push(numbers);
    return refusal(400, "InvalidPartOrder");
  };
  return refused;
}

test("a second node finishes an upload that it took over with a part in the bucket that nothing recorded", async () => {
  const large = Buffer.concat([bytes, bytes]);
  const s3 = newPrefix();
  const one = await startService({ s3 });
  const two = await startService({ s3, dataDir: one.dataDir });
  const upload = await begin(one, large.length, { body: large.subarray(0, part) });
  // No heartbeat records the stale request's part.
  Object.assign(one.service.storage, { heartbeat: 3_600_000 });
  const stale = await upload.open(part, large.length - part);
  await stale.send(Buffer.alloc(1.8 * part));
  await expect.poll(() => two.service.storage.resumables.sizeOf(upload.id)).toBe(2 * part);

  expect(await upload.at(two).head()).toMatchObject({ status: 200, offset: part });
  expect((await upload.at(two).patch(part, large.subarray(part))).status).toBe(204);
  stale.socket.destroy();
  await expectWhole(two, upload.id, large);
  expect(await inBucket(s3)).toEqual({ files: [upload.id], incoming: [] });
});

describe("spare part numbers", () => {
  test.each([bytes.length, 2 * part, part + 1, part])("leave no trace in a file of %i bytes", async (size) => {
    const upload = await withSparePart(size);
    const refused = refuseGaps(upload.relay);
    await upload.publish();
    expect(refused).toHaveLength(size === part ? 0 : 1);
    await upload.expectPublished();
  });

  test("a completion that was cut off with the padding in place is carried on", async () => {
    const upload = await withSparePart(bytes.length, { retryFor: 0 });
    refuseGaps(upload.relay, (sent) => (/^x-amz-copy-source:/im.test(sent) ? "cut" : undefined));
    expect(await outcomeOf(upload.publish())).toBe("UNAVAILABLE");
    expect(await upload.storage.stat(upload.id)).toMatchObject({ size: bytes.length + part });
    await upload.publish(open(upload.s3));
    await upload.expectPublished();
  });

  test("a process that copies ranges after another has finished does not replace the file", async () => {
    const upload = await withSparePart();
    refuseGaps(upload.relay);
    const hold = gate();
    const { copyPart } = Bucket.prototype;
    const late = vi.spyOn(Bucket.prototype, "copyPart").mockImplementation(async function (key, range, request) {
      await hold.wait();
      // The range is moved into the shorter file, as it would lie in one with more parts.
      return copyPart.call(this, key, { start: 1, end: 1 + range.end - range.start }, request);
    });
    onTestFinished(() => late.mockRestore());
    const slow = upload.publish();
    await expect.poll(() => late.mock.calls).toHaveLength(2);
    late.mockRestore();
    await upload.publish(open(upload.s3));
    hold.open();
    await slow;
    await upload.expectPublished();
  });

  test("parts that may be replacing the file are left to the janitor, and not aborted with the pieces", async () => {
    const upload = await withSparePart();
    await upload.publish();
    const target = { Bucket: upload.s3.bucket, Key: keyOf(upload.s3, upload.id) };
    await withS3(upload.s3, async (client) => {
      const { UploadId } = await client.createMultipartUpload(target);
      await client.uploadPart({ ...target, UploadId, PartNumber: 1, Body: "x" });
    });
    expect(await upload.storage.resumables.remove([upload.id])).toEqual(new Map());
    expect(await upload.storage.clearIncoming(0)).toEqual({ cleared: 1, failures: [] });
    await upload.expectPublished();
  });

  test("a server that will join the parts in no way ends the upload with the cause", async () => {
    const upload = await withSparePart();
    failing(upload.relay, /^POST .*uploadId=/, refusal(400, "InvalidPart"));
    await expect(upload.publish()).rejects.toMatchObject({
      code: "EXPIRED",
      message: expect.stringContaining("refuses to join the parts (InvalidPart)"),
    });
  });

  test("are not filled beyond a bound, since no quota counts the filling", async () => {
    const upload = await newUpload();
    await upload.sendUpTo(part);
    upload.state().given = 600;
    await upload.sendUpTo(part + 1);
    const parts = [];
    refuseGaps(upload.relay, (sent) => void parts.push(...(sent.match(/(?<=^PUT .*partNumber=)\d+/) ?? [])));
    expect([await outcomeOf(upload.publish()), new Set(parts)]).toEqual(["EXPIRED", new Set(["601"])]);
  });
});

describe("a listing of parts", () => {
  const short = answer(
    200,
    '<ListPartsResult><Part><PartNumber>1</PartNumber><ETag>"a"</ETag></Part></ListPartsResult>',
  );

  test("that lacks the newest part, or denies the upload, is asked for again", async () => {
    const upload = await newUpload();
    await upload.sendUpTo(2 * part);
    const faults = [short, refusal(404, "NoSuchUpload")];
    upload.relay.fault = (sent) => (listing.test(sent) ? faults.pop() : undefined);
    await upload.publish();
    expect(faults).toEqual([]);
    await upload.expectPublished();
  });

  test("that stays short never ends the upload", async () => {
    const upload = await newUpload();
    await upload.sendUpTo(2 * part);
    failing(upload.relay, listing, short);
    await expect(upload.publish()).rejects.toMatchObject({
      code: "UNAVAILABLE",
      message: expect.stringContaining("lacks a part"),
    });
    await upload.publish(open(upload.s3));
    await upload.expectPublished();
  });
});

test.each([
  ["the write of a piece", /^PUT .*partial.*-.* HTTP/, part + 10],
  ["the reading of a piece", /^GET .*partial\/.*-.* HTTP/, part + 10],
  ["the write of the marker", /^PUT .*multipart/, part + 10],
  ["the write of a small file", /^PUT .*files/, 20],
])("%s outlasts more 503s than the SDK would", async (_, pattern, size) => {
  const upload = await newUpload();
  const hit = failing(upload.relay, pattern, refusal(503, "SlowDown"), 4);
  await upload.sendUpTo(10);
  await upload.sendUpTo(size);
  await upload.publish();
  expect(hit).toHaveLength(4);
  await upload.expectPublished();
});

test.each([
  [5120, 0],
  [1024, 0.8],
  [256, 0.95],
  [64, 1.475],
])("with chunks of %i KiB, pieces write %f times the file", async (chunk, extra) => {
  const upload = await newUpload();
  const pieces = failing(upload.relay, /^PUT .*partial/, undefined);
  for (let end = chunk * KiB; end <= part; end += chunk * KiB) await upload.sendUpTo(end);
  const written = pieces.reduce((sum, sent) => sum + Number(/content-length: (\d+)/i.exec(sent)[1]), 0);
  expect(written / part).toBe(extra);
  await upload.publish();
  await upload.expectPublished();
});

describe("bytes that no state covers", () => {
  const failingWith = (code) => () => Promise.reject(new ClaimcheckError(code, "It failed."));

  test.each([10, part + 10])("go when a writer that was refused at offset %i closes", async (offset) => {
    const upload = await newUpload();
    await upload.sendUpTo(offset);
    for (let round = 0; round < 2; round++) {
      const file = await upload.writer();
      await file.write(junk);
      expect(await outcomeOf(file.save(failingWith("LOCKED")))).toBe("LOCKED");
      expect(await upload.held()).toBe(offset + part + 10);
      await file.close();
      expect(await upload.held()).toBe(offset);
    }
    // Until a part counts, failed requests use up no numbers and leave one multipart upload.
    expect([upload.state().given, (await inBucket(upload.s3)).incoming]).toEqual([offset > part ? 3 : 1, [upload.id]]);
    await upload.sendUpTo(bytes.length);
    await upload.publish();
    await upload.expectPublished();
  });

  test("stay while their record is in doubt, and go before the next writer's", async () => {
    const upload = await newUpload();
    await upload.sendUpTo(part + 10);
    const file = await upload.writer();
    await file.write(junk);
    await outcomeOf(file.save(failingWith("UNAVAILABLE")));
    await file.close();
    // To open is not yet to hold the upload.
    await (await upload.writer(true)).close();
    expect(await upload.held()).toBe(2 * part + 20);
    await upload.sendUpTo(part + 11, true);
    expect(await upload.held()).toBe(part + 11);
  });
});
