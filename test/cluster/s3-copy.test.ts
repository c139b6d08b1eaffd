import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { newUploadId } from "../../src/uploads/upload.js";
import { digestOf, part, put } from "../conformance/storage-rules.js";
import { outcomeOf } from "../conformance/subjects.js";
import { sha256 } from "../support/api.js";
import { inBucket, newPrefix } from "./place.js";
import { answer, failing, refusal } from "./relay.js";
import { behindRelay, open } from "./s3-storages.js";

const bytes = randomBytes(2 * part + 7);
const copying = /^x-amz-copy-source:/im;

/** An original, and a copy of it that is yet to be published. */
async function prepare(limits, content = bytes) {
  const subject = await behindRelay(limits);
  const direct = open(subject.s3);
  const [source, id] = [await put(direct, content), newUploadId()];
  return { ...subject, direct, source, id, copy: subject.storage.copy(source, id, content.length) };
}

describe.each([
  ["in one request", {}, 1],
  ["in parts", { largestCopy: part }, 3],
])("a copy %s", (_, limits, requests) => {
  test("moves no bytes through the process, and outlives its original", async () => {
    const { s3, relay, direct, source, id, copy } = await prepare(limits);
    const copies = failing(relay, copying, undefined);
    await copy.publish();
    expect(copies).toHaveLength(requests);
    expect(relay.traffic).toBeLessThan(50_000);

    const second = direct.copy(source, newUploadId(), bytes.length);
    await second.publish();
    await second.discard();
    expect(await digestOf(await direct.read(source))).toBe(sha256(bytes));
    await direct.remove([source]);
    expect(await digestOf(await direct.read(id))).toBe(sha256(bytes));
    expect(await inBucket(s3)).toEqual({ files: [id], incoming: [] });
  });

  test("takes no error inside a 200, and no empty 200, for success", async () => {
    const { relay, direct, id, copy } = await prepare(limits);
    const faults = [answer(200, ""), ...Array(3 * requests).fill(refusal(200, "InternalError"))];
    relay.fault = (sent) => (copying.test(sent) ? faults.pop() : undefined);
    await copy.publish();
    expect([faults, await digestOf(await direct.read(id))]).toEqual([[], sha256(bytes)]);
  });

  test("that goes through unanswered fails, and its discard leaves nothing", async () => {
    const { s3, relay, source, copy } = await prepare({ ...limits, retryFor: 0 });
    failing(relay, copying, "lose-reply");
    expect(await outcomeOf(copy.publish())).toBe("UNAVAILABLE");
    // Nothing can stop a single request that S3 is still working on, so that discard does not claim success.
    expect(await outcomeOf(copy.discard())).toBe(requests === 1 ? "UNAVAILABLE" : "ok");
    expect(await inBucket(s3)).toEqual({ files: [source], incoming: [] });
  });

  test.each(["before", "during"])("is whole or NOT_FOUND when its original is removed %s it", async (when) => {
    const { s3, relay, direct, source, id, copy } = await prepare(limits);
    let removing = when === "before" ? await direct.remove([source]) : undefined;
    relay.fault = (sent) => {
      if (copying.test(sent)) removing ??= direct.remove([source]);
    };
    const outcome = await outcomeOf(copy.publish());
    await removing;
    if (outcome === "ok") expect([when, await digestOf(await direct.read(id))]).toEqual(["during", sha256(bytes)]);
    else expect(outcome).toBe("NOT_FOUND");
    await outcomeOf(copy.discard());
    expect(await inBucket(s3)).toEqual({ files: [], incoming: [] });
  });
});

test("a copy that comes out short is no success", async () => {
  const { storage, source } = await prepare({}, bytes.subarray(0, 10));
  await expect(storage.copy(source, newUploadId(), 11).publish()).rejects.toThrow("not whole");
});

test("an empty file is copied, under a prefix that a URL must escape", async () => {
  const s3 = newPrefix();
  const storage = open({ ...s3, prefix: `${s3.prefix}/a b+é%41?` });
  const id = newUploadId();
  await storage.copy(await put(storage, Buffer.alloc(0)), id, 0).publish();
  expect(await storage.stat(id)).toMatchObject({ size: 0 });
});

test("another process leaves a copy in flight alone, and clears it once its node has died", async () => {
  const { s3, relay, storage, direct, source, id, copy } = await prepare({ largestCopy: part, retryFor: 3_600_000 });
  failing(relay, /^PUT .*partNumber=3/, refusal(503, "SlowDown"));
  const publishing = outcomeOf(copy.publish());
  await expect.poll(async () => (await inBucket(s3)).incoming).toEqual([id]);
  // A sign of life can look a heartbeat and two seconds old.
  const idleFor = 3 * storage.heartbeat;
  await sleep(idleFor);
  expect(await direct.clearIncoming(idleFor)).toEqual({ cleared: 0, failures: [] });

  relay.fault = () => refusal(403, "AccessDenied");
  await publishing;
  await expect.poll(async () => (await direct.clearIncoming(1000, [id])).cleared).toBe(1);
  expect(await inBucket(s3)).toEqual({ files: [source], incoming: [] });
});
