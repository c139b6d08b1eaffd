import { Readable } from "node:stream";
import { expect, test } from "vitest";
import { createClient } from "../../src/client/index.js";
import { faults, startProxy, unavailable } from "../support/proxy.js";
import { startService } from "../support/service.js";
import { generated, hello, streamed } from "./files.js";

const badGateway = faults.answer(502, "<h1>Bad Gateway</h1>");

async function start(...planned) {
  const server = await startService();
  const proxy = await startProxy(server.url, ...planned);
  return { server, proxy, client: createClient({ url: proxy.url, retries: 1 }) };
}

test.each([
  ["the server says UNAVAILABLE", unavailable, hello()],
  ["the connection breaks before the form's end was sent", faults.cut, generated(64)],
])("an upload is repeated when %s", async (_, fault, file) => {
  const { server, proxy, client } = await start(fault);
  const { uploads } = await client.upload(file);
  expect(uploads[0].size).toBe(file.size);
  expect(proxy.requests).toBe(2);
  expect(server.disk().files).toEqual([uploads[0].id]);
});

test.each([
  ["its answer was lost", faults.loseAnswer, hello(), "NETWORK"],
  ["a proxy took all of it and then failed", badGateway, hello(), "BAD_RESPONSE"],
  ["its size is unknown", unavailable, streamed("x", { size: undefined }), "UNAVAILABLE"],
  ["it was refused", undefined, { note: "no file" }, "NO_FILES"],
  ["it is redirected", faults.answer(307, "", { location: "/elsewhere" }), hello(), "NETWORK"],
])("an upload is not repeated when %s", async (_, fault, form, code) => {
  const { proxy, client } = await start(fault);
  await expect(client.upload(form)).rejects.toMatchObject({ code });
  expect(proxy.requests).toBe(1);
});

test("a stream that can be read only once is not stored empty by a second attempt", async () => {
  const { server, client } = await start(unavailable);
  const once = Readable.from([Buffer.from("hello")]);
  const file = streamed("hello", { stream: () => once });
  await expect(client.upload(file)).rejects.toMatchObject({ code: "UNREADABLE_FILE" });
  expect(server.disk().files).toEqual([]);
});

test.each([
  ["a lost answer", faults.loseAnswer],
  ["a 502", badGateway],
  ["UNAVAILABLE", unavailable],
])("a claim and a discard both survive %s", async (_, fault) => {
  const { server, proxy, client } = await start(fault, undefined, fault);
  const [kept, dropped] = [await server.upload(), await server.upload()];
  expect((await client.claim({ ids: [kept.id], record: "r" })).uploads).toMatchObject([{ id: kept.id }]);
  await client.discard(dropped.id);
  expect(proxy.requests).toBe(4);
  expect(server.disk().files).toEqual([kept.id]);
});

test("gives up after its retries, with the last error", async () => {
  const { proxy, client } = await start(badGateway, unavailable);
  await expect(client.discard("a")).rejects.toMatchObject({ code: "UNAVAILABLE", status: 503 });
  expect(proxy.requests).toBe(2);
});

test("an abort ends the retries, and an aborted signal sends nothing", async () => {
  const { proxy } = await start(...Array(100).fill(unavailable));
  const client = createClient({ url: proxy.url, retries: 100 });
  const controller = new AbortController();
  const claiming = client.claim({ ids: ["a"], record: "r" }, controller);
  await expect.poll(() => proxy.requests).toBeGreaterThan(0);
  controller.abort();
  await expect(claiming).rejects.toMatchObject({ name: "AbortError" });

  const file = generated(1);
  await expect(client.upload(file, controller)).rejects.toMatchObject({ name: "AbortError" });
  expect(file.read).toBe(0);
});
