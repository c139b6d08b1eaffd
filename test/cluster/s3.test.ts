import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { inspect } from "node:util";
import { describe, expect, onTestFinished, test } from "vitest";
import { Bucket } from "../../src/storage/s3/bucket.js";
import { partSizeFor } from "../../src/storage/s3/multipart-upload.js";
import { newUploadId } from "../../src/uploads/upload.js";
import { begin, digestOf, part, put } from "../conformance/storage-rules.js";
import { outcomeOf, times } from "../conformance/subjects.js";
import { sha256 } from "../support/api.js";
import { inBucket, keyOf, newPrefix } from "./place.js";
import { refusal } from "./relay.js";
import { behindRelay, open } from "./s3-storages.js";
import { withS3 } from "./servers/s3.js";

describe("memory", () => {
  test("parts are as small as S3 allows, and large enough for maxFileSize", () => {
    expect(partSizeFor(1024 ** 3)).toBe(part);
    for (const size of [10_000 * part + 1, 5 * 1024 ** 4]) expect(Math.ceil(size / partSizeFor(size))).toBe(10_000);
    expect(() => partSizeFor(6 * 1024 ** 4)).toThrow("maxFileSize must be at most 5TiB");
  });

  test("small files wait in memory while the budget lasts, and in S3 beyond it", async () => {
    const s3 = newPrefix();
    const storage = open(s3, { sharedMemory: 25 });
    const bytes = randomBytes(10);
    const finished = async () => {
      const id = newUploadId();
      const file = storage.create(id);
      await file.write(bytes);
      await file.finish();
      return { id, file };
    };
    // The second round finds the budget given back, by a release and by a discard.
    for (let round = 0; round < 2; round++) {
      const [held, dropped, spilled] = [await finished(), await finished(), await finished()];
      expect((await inBucket(s3)).incoming).toEqual([spilled.id]);
      await dropped.file.discard();
      for (const { id, file } of [held, spilled]) {
        await file.publish();
        file.release();
        expect(await digestOf(await storage.read(id))).toBe(sha256(bytes));
      }
    }
  });

  test.each([
    [0, 2],
    [100 * part, 5],
  ])("with a budget of %i bytes and S3 stalled, a writer is held at %i parts", async (sharedMemory, parts) => {
    const { relay, storage } = await behindRelay({ sharedMemory, patience: 500, retryFor: 0 });
    relay.silent = true;
    const file = storage.create(newUploadId());
    let taken = 0;
    const writing = async () => {
      for (const chunk = Buffer.alloc(part); ++taken < 20; ) await file.write(chunk);
    };
    expect([await outcomeOf(writing()), taken]).toEqual(["UNAVAILABLE", parts]);
    await file.discard();
  });
});

describe("a network that fails", () => {
  test.each([
    ["a part is cut off", /^PUT .*partNumber=2/, "cut"],
    ["a part is throttled", /^PUT .*partNumber=1/, refusal(503, "SlowDown")],
    ["the answer to the completion is lost", /^POST .*uploadId=/, "lose-reply"],
  ])("when %s, the file is still stored whole", async (_, pattern, fault) => {
    const { s3, relay, storage } = await behindRelay();
    const bytes = randomBytes(part + 10);
    relay.once(pattern, fault);
    const id = await put(storage, bytes);
    expect(relay.faults).toBe(1);
    expect(await digestOf(await storage.read(id))).toBe(sha256(bytes));
    expect(await inBucket(s3)).toEqual({ files: [id], incoming: [] });
  });

  test.each([
    ["a part never arrives", part + 10, /^PUT .*partNumber=2/, "cut"],
    ["a publish goes through unanswered", 10, /^PUT /, "lose-reply"],
  ])("when %s, a discard leaves nothing", async (_, size, pattern, fault) => {
    const { s3, relay, storage } = await behindRelay({ retryFor: 500 });
    relay.fault = (sent) => (pattern.test(sent) ? fault : undefined);
    const { file } = await begin(storage, randomBytes(size));
    expect(await outcomeOf(file.finish().then(file.publish))).toBe("UNAVAILABLE");
    await file.discard();
    expect(await inBucket(s3)).toEqual({ files: [], incoming: [] });
  });

  test("a reader may pause for any time, but S3 may not", async () => {
    const patience = 1500;
    const { s3, relay, storage } = await behindRelay({ patience });
    const bytes = randomBytes(8 * part);
    const id = await put(open(s3), bytes);
    const paused = await storage.read(id);
    await once(paused, "readable");
    await sleep(3 * patience);
    expect(await digestOf(paused)).toBe(sha256(bytes));

    const stalled = await storage.read(id);
    relay.silent = true;
    const calls = [digestOf(stalled), storage.read(id), storage.stat(id), storage.remove([id]), storage.check()];
    expect(await Promise.all(calls.map(outcomeOf))).toEqual(calls.map(() => "UNAVAILABLE"));
  });
});

describe("the bucket", () => {
  test("a missing bucket is no missing file", async () => {
    const storage = open({ ...newPrefix(), bucket: "missing" });
    const id = newUploadId();
    await expect(storage.identity()).rejects.toThrow("NoSuchBucket");
    const calls = [storage.read(id), storage.stat(id), storage.remove([id]), storage.clearIncoming(0)];
    expect(await Promise.all(calls.map(outcomeOf))).toEqual(calls.map(() => "UNAVAILABLE"));
  });

  test("a presigned URL serves one file with our headers, and only as it was signed", async () => {
    const storage = open(newPrefix());
    const [id, other] = await times(2, (index) => put(storage, Buffer.from(`file ${index}`)));
    const headers = {
      "content-type": "text/plain; charset=utf-8",
      "content-disposition": `attachment; filename="a+b & c?.txt"; filename*=UTF-8''%C3%A9%20%25.txt`,
      "cache-control": "private, max-age=60",
    };
    const [contentType, contentDisposition, cacheControl] = Object.values(headers);
    const url = await storage.presign(id, { expiresIn: 60, contentType, contentDisposition, cacheControl });
    const response = await fetch(url);
    expect([await response.text(), Object.fromEntries(response.headers)]).toMatchObject(["file 0", headers]);
    const forgeries = [
      url.replace("attachment", "inline"),
      url.replace(`${id.slice(-2)}/${id}`, `${other.slice(-2)}/${other}`),
    ];
    for (const forged of forgeries) expect((await fetch(forged)).status).toBe(403);
  });

  test("a wrong key is named as the cause, and not shown", async () => {
    const error = await open({ ...newPrefix(), secretAccessKey: "hunter2" })
      .identity()
      .catch((failure) => failure);
    expect(error).toMatchObject({ code: "UNAVAILABLE", message: expect.stringContaining("SignatureDoesNotMatch") });
    expect(inspect(error, { depth: null })).not.toMatch(/hunter2|tester/);
  });

  test("what is under another prefix, or is not an upload, is left alone", async () => {
    const s3 = newPrefix();
    const neighbour = { ...s3, prefix: `${s3.prefix}2` };
    const theirs = await begin(open(neighbour), randomBytes(part + 1));
    await theirs.file.finish();
    const foreign = { Bucket: s3.bucket, Key: `${s3.prefix}/files/notes` };
    await withS3(s3, (client) =>
      Promise.all([client.putObject({ ...foreign, Body: "x" }), client.createMultipartUpload(foreign)]),
    );

    const storage = open({ ...s3, prefix: `/${s3.prefix}/` });
    const id = await put(storage, randomBytes(1));
    expect(await storage.clearIncoming(0)).toEqual({ cleared: 0, failures: [] });
    const listed = [];
    for await (const each of storage.list()) listed.push(each);
    expect(listed).toEqual([id]);
    expect(await inBucket(s3)).toEqual({ files: [id, "notes"], incoming: ["notes"] });
    expect((await inBucket(neighbour)).incoming).toEqual([theirs.id]);
  });

  test("listings go on past their first page", async () => {
    const s3 = newPrefix();
    const bucket = new Bucket(s3, 10_000);
    onTestFinished(() => bucket.close());
    // Pages of two stand in for pages of a thousand.
    bucket.client.middlewareStack.add(
      (next) => (args) => next({ ...args, input: { ...args.input, MaxKeys: 2, MaxUploads: 2 } }),
    );
    const keys = Array.from({ length: 5 }, () => keyOf(s3, newUploadId())).sort();
    await times(5, (index) => bucket.put(keys[index], "x"));
    await times(5, (index) => bucket.client.createMultipartUpload({ Bucket: s3.bucket, Key: keys[index] }));
    const seen = [];
    for await (const { key } of bucket.list(s3.prefix)) seen.push(key);
    for await (const { Key } of bucket.unfinished(s3.prefix)) seen.push(Key);
    expect(seen).toEqual([...keys, ...keys]);
  });
});
