import { randomBytes } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { newUploadId } from "../../src/uploads/upload.js";
import { sha256 } from "../support/api.js";
import { outcomeOf, times } from "./subjects.js";

/** S3's smallest part: the size at which a file changes from one request to many. */
export const part = 5 * 1024 ** 2;

const nothing = { files: [], incoming: [] };

/** Writes the bytes in chunks of uneven sizes, and does not finish. */
export async function begin(storage, bytes, id = newUploadId()) {
  const file = storage.create(id, { reserved: true });
  const sizes = [1, 0, 70_001, 13, part + 1];
  for (let start = 0, turn = 0; start < bytes.length; start += sizes[turn++ % sizes.length]) {
    await file.write(bytes.subarray(start, start + sizes[turn % sizes.length]));
  }
  return { id, file };
}

export async function put(storage, bytes, id = newUploadId()) {
  const { file } = await begin(storage, bytes, id);
  await file.finish();
  await file.publish();
  file.release();
  return id;
}

async function putCopy(storage, original, size) {
  const id = newUploadId();
  const copy = storage.copy(original, id, size);
  await copy.publish();
  copy.release();
  return id;
}

export const digestOf = async (stream) => sha256(await buffer(stream));

async function listed(storage) {
  const ids = [];
  for await (const id of storage.list()) ids.push(id);
  return ids.sort();
}

/** What every storage must do. */
export const storageRules = {
  async "bytes come back as they went in, at every size"({ storage, other }) {
    for (const size of [0, 1, 100_000, part - 1, part, 2 * part + 1]) {
      const bytes = randomBytes(size);
      const id = await put(storage, bytes);
      expect(await digestOf(await other.storage.read(id))).toBe(sha256(bytes));
      expect(await other.storage.stat(id)).toMatchObject({ size });
    }
  },

  async "a range includes both of its ends"({ storage }) {
    const bytes = randomBytes(part + 100);
    const id = await put(storage, bytes);
    for (const [start, end] of [
      [0, 0],
      [7, 300_000],
      [part - 1, part],
      [part + 99, part + 99],
    ]) {
      expect(await digestOf(await storage.read(id, { start, end }))).toBe(sha256(bytes.subarray(start, end + 1)));
    }
  },

  async "a file read whole has its own length, up to one byte more than expected"({ storage }) {
    for (const size of [0, 1, 200_000]) {
      const bytes = randomBytes(size);
      const id = await put(storage, bytes);
      for (const expected of [size, size + 5, Math.floor(size / 2)]) {
        expect(sha256(await storage.readSmall(id, expected))).toBe(sha256(bytes.subarray(0, expected + 1)));
      }
    }
    expect(await storage.readSmall(newUploadId(), 1)).toBeUndefined();
  },

  async "nothing shows before it is published"({ storage }) {
    for (const size of [10, part + 10]) {
      const { id, file } = await begin(storage, randomBytes(size));
      await file.finish();
      expect([await storage.stat(id), await storage.read(id)]).toEqual([undefined, undefined]);
      expect(await listed(storage)).not.toContain(id);
      await file.publish();
      expect(await listed(storage)).toContain(id);
    }
  },

  async "a finished file can be read again and again, and then published"({ storage }) {
    for (const size of [0, 10, part + 10]) {
      const bytes = randomBytes(size);
      const { id, file } = await begin(storage, bytes);
      await file.finish();
      (await file.read()).destroy();
      expect(await digestOf(await file.read())).toBe(sha256(bytes));
      await file.publish();
      expect(await digestOf(await storage.read(id))).toBe(sha256(bytes));
    }
  },

  async "a discard leaves no trace, after any step"({ storage, contents }) {
    for (const size of [10, part + 10]) {
      for (const steps of [[], ["finish"], ["finish", "read"], ["finish", "publish"]]) {
        const { file } = await begin(storage, randomBytes(size));
        for (const step of steps) (await file[step]())?.destroy();
        await file.discard();
        file.release();
        expect(await contents()).toEqual(nothing);
      }
    }
  },

  async "a removal takes what it names, and what is gone already is no failure"({ storage }) {
    const [kept, ...ids] = await times(5, () => put(storage, randomBytes(10)));
    const unknown = Array.from({ length: 101 }, newUploadId);
    expect(await storage.remove([...ids.slice(1), ...unknown, ids[0]])).toEqual(new Map());
    expect(await storage.remove([])).toEqual(new Map());
    expect(await listed(storage)).toEqual([kept]);
    expect([await storage.read(ids[0]), await storage.stat(ids[0])]).toEqual([undefined, undefined]);
  },

  async "text that is no upload ID is refused"({ storage }) {
    expect(() => storage.create("../identity")).toThrow(TypeError);
    await expect(storage.read("../identity")).rejects.toThrow(TypeError);
    await expect(storage.stat("../identity")).rejects.toThrow(TypeError);
  },

  async "a file that nobody receives any more is cleared once it is idle"({ storage, other, contents }) {
    const published = await put(storage, randomBytes(10));
    const { id, file } = await begin(storage, randomBytes(part + 10));
    await file.finish();
    file.release();
    expect(await other.storage.clearIncoming(600_000)).toEqual({ cleared: 0, failures: [] });
    expect(await contents()).toEqual({ files: [published], incoming: [id] });
    // A sign of life may be a moment ahead of the clock.
    await sleep(20);
    expect(await other.storage.clearIncoming(0)).toEqual({ cleared: 1, failures: [] });
    expect(await contents()).toEqual({ files: [published], incoming: [] });
  },

  async "a file that another process still receives shows signs of life, however old"({ storage, other }) {
    const bytes = randomBytes(part + 10);
    const [slow, uncommitted] = await times(2, () => begin(storage, bytes));
    await uncommitted.file.finish();
    await uncommitted.file.publish();
    const dead = await put(storage, bytes.subarray(0, 10));
    const copyId = newUploadId();
    await storage.copy(await put(storage, bytes.subarray(0, 10)), copyId, 10).publish();
    const idleFor = 5 * storage.heartbeat;
    while ((await other.storage.stat(dead)).idle < idleFor + storage.heartbeat) await sleep(250);

    for (const id of [uncommitted.id, copyId]) expect((await other.storage.stat(id)).idle).toBeLessThan(idleFor);
    expect(await other.storage.clearIncoming(idleFor)).toEqual({ cleared: 0, failures: [] });
    await slow.file.finish();
    await slow.file.publish();
    expect(await digestOf(await other.storage.read(slow.id))).toBe(sha256(bytes));
  },

  async "a copy shows only once published, and it and its original each outlive the other"({ storage, other }) {
    for (const size of [0, 100_000]) {
      const bytes = randomBytes(size);
      const [original, first] = [await put(storage, bytes), newUploadId()];
      const copy = storage.copy(original, first, size);
      expect(await other.storage.stat(first)).toBeUndefined();
      await copy.publish();
      copy.release();
      const second = await putCopy(storage, first, size);
      await storage.remove([first]);
      expect(await digestOf(await other.storage.read(original))).toBe(sha256(bytes));
      await storage.remove([original]);
      expect(await digestOf(await other.storage.read(second))).toBe(sha256(bytes));
    }
  },

  async "a copy that is discarded, or whose original has gone, leaves no trace"({ storage, contents }) {
    const original = await put(storage, randomBytes(10));
    for (const steps of [["discard"], ["publish", "discard"]]) {
      const copy = storage.copy(original, newUploadId(), 10);
      for (const step of steps) await copy[step]();
      copy.release();
      expect(await contents()).toEqual({ files: [original], incoming: [] });
    }
    const late = storage.copy(original, newUploadId(), 10);
    await storage.remove([original]);
    expect(await outcomeOf(late.publish())).toBe("NOT_FOUND");
    await late.discard();
    expect(await contents()).toEqual(nothing);
  },

  async "the sizes of the published files are listed, and of no others"({ storage }) {
    const files = await times(3, async (size) => ({ id: await put(storage, randomBytes(size)), size }));
    await (await begin(storage, randomBytes(10))).file.finish();
    const found = [];
    for await (const file of storage.listSizes()) found.push(file);
    expect(found.sort((a, b) => a.size - b.size)).toEqual(files);
  },

  async "the count of sweeps starts at 0, is the last that was set, and is no file"({ storage, other, contents }) {
    expect(await storage.sweeps()).toBe(0);
    for (const count of [1, 2 ** 40, 7]) {
      await storage.setSweeps(count);
      expect(await other.storage.sweeps()).toBe(count);
    }
    expect(await contents()).toEqual(nothing);
  },

  async "the identity is written once, and a check leaves nothing behind"({ catalog, storage, contents }) {
    await storage.adopt("another");
    expect(await storage.identity()).toBe((await catalog.identity()).id);
    await storage.check();
    expect(await storage.freeBytes()).toBeGreaterThan(0);
    expect(await contents()).toEqual(nothing);
  },
};
