import { randomBytes } from "node:crypto";
import { cpSync, mkdirSync, readdirSync, renameSync, rmdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { scratch, startService } from "../support/service.js";
import { begin, create, expectWhole } from "../support/tus.js";

const file = randomBytes(9000);

test("nothing is acknowledged or written on a bare mount point", async () => {
  const server = await startService();
  const [fresh, begun] = [
    await begin(server, file.length),
    await begin(server, file.length, { body: file.subarray(0, 10) }),
  ];
  const [mount, away] = ["storage", "away"].map((name) => join(server.dataDir, name));
  renameSync(mount, away);
  mkdirSync(mount);
  const replies = [await fresh.patch(0, file), await begun.patch(10, file.subarray(10)), await create(server, 1)];
  expect([replies.map(({ status }) => status), readdirSync(mount)]).toEqual([[503, 503, 503], []]);

  rmdirSync(mount);
  renameSync(away, mount);
  await Promise.all([fresh.patch(0, file), begun.patch(10, file.subarray(10))]);
  for (const { id } of [fresh, begun]) await expectWhole(server, id, file);
});

describe("a catalog that was restored to before an upload was finished", () => {
  /** Resolves to a service whose row for the upload is back at `sent` bytes, beside the complete file. */
  async function restored(sent, length) {
    const first = await startService();
    const upload = await begin(first, length, sent ? { body: file.subarray(0, sent) } : {});
    const dataDir = scratch();
    cpSync(first.dataDir, dataDir, { recursive: true, filter: (path) => !/storage$|-shm$/.test(path) });
    await upload.patch(sent, file.subarray(sent), { "upload-length": file.length });
    cpSync(join(first.dataDir, "storage"), join(dataDir, "storage"), { recursive: true });
    const server = await startService({ dataDir });
    return { server, upload: upload.at(server) };
  }

  test.each([
    ["the rest", 10, file.length, file.subarray(10)],
    ["other bytes", 0, file.length, Buffer.alloc(file.length)],
    ["a shorter file", 0, null, Buffer.alloc(5)],
  ])("keeps the file when a client sends %s", async (_, sent, length, bytes) => {
    const { server, upload } = await restored(sent, length);
    expect((await upload.patch(sent, bytes, { "upload-length": sent + bytes.length })).status).toBe(409);
    expect(await upload.head()).toMatchObject({ status: 200, offset: file.length });
    await expectWhole(server, upload.id, file);
  });

  test("tells a client that asks that it is done", async () => {
    const { server, upload } = await restored(10, file.length);
    expect(await upload.head()).toMatchObject({ status: 200, offset: file.length });
    await expectWhole(server, upload.id, file);
  });
});
