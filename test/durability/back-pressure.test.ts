import { statSync, truncateSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { tamper } from "../support/damage.js";
import { holdDisk, interceptDisk } from "../support/faults.js";
import { fileHead, openRequest } from "../support/raw.js";
import { pathOf, startService } from "../support/service.js";

const mebibyte = 1024 * 1024;
const size = 128 * mebibyte;
/** Far more than the kernel's socket buffers and the server's batches hold together. */
const bound = size / 2;

/** Resolves to a count once it stops growing. On a slow machine that is sooner, which can only lower it. */
async function plateau(count) {
  for (let before = -1; count() !== before; await sleep(300)) before = count();
  return count();
}

test("a disk that stands still stops the client that is uploading", async () => {
  const server = await startService();
  const hold = holdDisk("write incoming");
  const request = await openRequest(server.url);
  await request.send(fileHead());
  let sent = 0;
  const sending = (async () => {
    for (const chunk = Buffer.alloc(mebibyte); sent < size; sent += chunk.length) await request.send(chunk);
  })();
  await hold.reached;
  expect(await plateau(() => sent)).toBeLessThan(bound);
  hold.open();
  await sending;
  const [{ id }] = (await request.finish()).body.uploads;
  expect(statSync(pathOf(server.dataDir, id)).size).toBe(size);
});

test("a client that stands still stops the reading of the file that it is downloading", async () => {
  const server = await startService();
  const { id } = await server.upload();
  // A sparse file, which costs no writing.
  truncateSync(pathOf(server.dataDir, id), size);
  tamper(server.dataDir, `update uploads set size = ${size}`);
  let read = 0;
  interceptDisk(async (step, proceed) => {
    const result = await proceed();
    if (step === "read file") read += result.bytesRead;
    return result;
  });
  const response = await server.request(`/uploads/${id}/content`);
  expect(await plateau(() => read)).toBeLessThan(bound);
  let received = 0;
  for await (const chunk of response.body) received += chunk.length;
  expect([read, received]).toEqual([size, size]);
});
