import { randomBytes } from "node:crypto";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { newUploadId } from "../../src/uploads/upload.js";
import { begin, digestOf, part, put } from "../conformance/storage-rules.js";
import { outcomeOf, times } from "../conformance/subjects.js";
import { sha256 } from "../support/api.js";
import { inBucket, keyOf } from "./place.js";
import { answer, failing, refusal } from "./relay.js";
import { behindRelay } from "./s3-storages.js";
import { withS3 } from "./servers/s3.js";

const nothing = { files: [], incoming: [] };

describe("a failure that passes", () => {
  // The SDK gives up after three tries.
  test.each([
    ["a part meets 500s", part + 10, /^PUT .*partNumber=2/, refusal(500, "InternalError")],
    ["a part meets SlowDown", part + 10, /^PUT .*partNumber=1/, refusal(503, "SlowDown")],
    ["a part is cut off", part + 10, /^PUT .*partNumber=2/, "cut"],
    ["the start meets a gateway's page", part + 10, /^POST .*\?uploads/, answer(502, "<html>Bad Gateway</html>")],
    ["the completion meets 500s", part + 10, /^POST .*uploadId=/, refusal(500, "InternalError")],
    ["the completion fails inside a 200", part + 10, /^POST .*uploadId=/, refusal(200, "InternalError")],
    ["a small file meets 500s", 10, /^PUT .*files/, refusal(500, "InternalError")],
  ])("when %s four times, the file is stored whole", async (_, size, pattern, fault) => {
    const { s3, relay, storage } = await behindRelay();
    const bytes = randomBytes(size);
    const hit = failing(relay, pattern, fault, 4);
    const id = await put(storage, bytes);
    expect(hit).toHaveLength(4);
    expect(await digestOf(await storage.read(id))).toBe(sha256(bytes));
    expect(await inBucket(s3)).toEqual({ files: [id], incoming: [] });
  });

  test.each([
    [refusal(403, "AccessDenied"), "UNAVAILABLE"],
    [refusal(400, "InvalidRequest"), "UNAVAILABLE"],
    [refusal(413, "QuotaExceeded"), "STORAGE_FULL"],
  ])("a refusal that will not pass is not repeated (%#)", async (fault, code) => {
    const { relay, storage } = await behindRelay();
    const hit = failing(relay, /^PUT .*files/, fault);
    expect([await outcomeOf(put(storage, randomBytes(10))), hit.length]).toEqual([code, 1]);
  });

  test("a discard ends the trying, and leaves nothing", async () => {
    const { s3, relay, storage } = await behindRelay({ retryFor: 3_600_000 });
    const hit = failing(relay, /^PUT .*partNumber/, refusal(500, "InternalError"));
    const { file } = await begin(storage, randomBytes(part));
    await expect.poll(() => hit.length).toBeGreaterThan(3);
    await file.discard();
    expect(await inBucket(s3)).toEqual(nothing);
  });
});

describe("health", () => {
  async function probed() {
    const subject = await behindRelay();
    await subject.storage.adopt("store");
    const writes = [];
    subject.relay.fault = (sent) => void (/^(PUT|POST|DELETE) /.test(sent) && writes.push(sent.split(/[?\r]/)[0]));
    return { ...subject, writes };
  }

  test("writes one fixed key, once in five minutes", async () => {
    const { s3, storage, writes } = await probed();
    for (let call = 0; call < 5; call++) await storage.check();
    expect(writes).toEqual([`PUT /uploads/${s3.prefix}/probe`]);
    const now = performance.now.bind(performance);
    const later = vi.spyOn(performance, "now").mockImplementation(() => now() + 300_000);
    onTestFinished(() => later.mockRestore());
    for (let call = 0; call < 5; call++) await storage.check();
    expect(writes).toEqual([writes[0], writes[0]]);
  });

  test("is down from the first upload that is refused, until a write works again", async () => {
    const { relay, storage } = await probed();
    await storage.check();
    failing(relay, /^PUT /, refusal(403, "AccessDenied"));
    await expect(put(storage, randomBytes(10))).rejects.toThrow("AccessDenied");
    for (let call = 0; call < 2; call++) await expect(storage.check()).rejects.toThrow("AccessDenied");
    relay.fault = () => undefined;
    await storage.check();
  });

  test("is not down because another node writes the key at the same moment", async () => {
    const { relay, storage } = await probed();
    failing(relay, /^PUT /, refusal(409, "OperationAborted"));
    expect(await outcomeOf(storage.check())).toBe("ok");
  });
});

describe("other servers", () => {
  test.each([
    [400, "NotImplemented"],
    [400, "InvalidArgument"],
    [405, "MethodNotAllowed"],
    [501, "NotImplemented"],
  ])("where DeleteObjects gets %i %s, files go one by one", async (status, code) => {
    const { s3, relay, storage } = await behindRelay();
    const [held, ...ids] = await times(4, () => put(storage, randomBytes(10)));
    const unknown = Array.from({ length: 11 }, newUploadId);
    let batches = 0;
    relay.fault = (sent) => {
      if (/^POST .*\?delete/.test(sent) && ++batches) return refusal(status, code);
      if (sent.includes(held)) return refusal(403, "AccessDenied");
      return sent.includes(unknown[0]) ? refusal(404, "NoSuchKey") : undefined;
    };
    expect([...(await storage.remove([held, ...unknown, ...ids.slice(1)])).keys()]).toEqual([held]);
    expect(await storage.remove([ids[0]])).toEqual(new Map());
    expect([batches, (await inBucket(s3)).files]).toEqual([1, [held]]);
  });

  test("no request carries the newer checksums", async () => {
    const { s3, relay, storage } = await behindRelay();
    const hit = failing(relay, /^x-amz-(sdk-)?checksum/im, refusal(501, "NotImplemented"));
    const ids = [await put(storage, randomBytes(10)), await put(storage, randomBytes(part + 1))];
    await storage.readSmall(ids[0], 10);
    expect(await storage.remove(ids)).toEqual(new Map());
    expect([hit, await inBucket(s3)]).toEqual([[], nothing]);
  });

  test.each([
    ["the identity", (storage) => storage.adopt("store")],
    ["a part", (storage) => put(storage, randomBytes(part))],
  ])("with Object Lock, %s and every write after it carry Content-MD5", async (_, first) => {
    const { relay, storage } = await behindRelay();
    const message = "Content-MD5 OR x-amz-checksum- HTTP header is required with Object Lock parameters";
    const hit = failing(relay, /^PUT (?![\s\S]*content-md5: )/i, refusal(400, "InvalidRequest", message));
    await first(storage);
    await storage.adopt("store");
    await storage.check();
    for (const bytes of [0, 10, part + 10].map((size) => randomBytes(size))) {
      expect(await digestOf(await storage.read(await put(storage, bytes)))).toBe(sha256(bytes));
    }
    expect(hit).toHaveLength(1);
  });

  test.each([
    [409, "ConditionalRequestConflict", 2],
    [400, "NotImplemented", 1],
    [501, "NotImplemented", 1],
  ])("the identity is written where a conditional write gets %i %s", async (status, code, most) => {
    const { relay, storage } = await behindRelay();
    const hit = failing(relay, /^if-none-match/im, refusal(status, code), status === 409 ? most : undefined);
    await storage.adopt("store");
    expect([hit.length, await storage.identity()]).toEqual([most, "store"]);
  });

  test("where unfinished uploads are listed only by their whole key, they are found by ID", async () => {
    const { s3, relay, storage } = await behindRelay();
    const id = newUploadId();
    await withS3(s3, (client) => client.createMultipartUpload({ Bucket: s3.bucket, Key: keyOf(s3, id) }));
    failing(relay, /^GET .*prefix=\S*%2F&uploads/, answer(200, "<ListMultipartUploadsResult/>"));
    expect(await storage.clearIncoming(0)).toEqual({ cleared: 0, failures: [] });
    expect(await storage.clearIncoming(0, [newUploadId(), id])).toEqual({ cleared: 1, failures: [] });
    expect(await inBucket(s3)).toEqual(nothing);
  });
});
