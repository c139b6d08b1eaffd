import { once } from "node:events";
import { createServer } from "node:net";
import { Readable } from "node:stream";
import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { parseSettings } from "../../src/config/settings.js";
import { Scanning } from "../../src/scan/scanning.js";
import { freePorts } from "../cluster/servers/process.js";

// test/tools/clamd.test.ts has the real daemon. These peers only do what it cannot be made to.
async function peer(onSocket) {
  const sockets = [];
  const server = createServer((socket) => {
    sockets.push(socket.on("error", () => {}));
    onSocket(socket);
  }).listen(0, "127.0.0.1");
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  await once(server, "listening");
  return { address: `127.0.0.1:${server.address().port}`, sockets };
}

const fileOf = (chunks, size = 1) => ({ id: "id", filename: "a", size, open: async () => Readable.from(chunks) });
const small = fileOf([Buffer.from("x")]);
const scanningWith = (settings) => new Scanning(parseSettings(settings), Date.now);
const scan = (settings, file = small) => scanningWith(settings).before(undefined)(file);
const unavailable = (problem) => ({ code: "UNAVAILABLE", message: expect.stringContaining(problem) });

/** Answers once the stream's closing zeros have come. */
const answering = (answer) => (socket) => {
  let received = "";
  socket.on("data", (bytes) => {
    received += bytes.toString("latin1");
    if (received.endsWith("x\0\0\0\0")) socket.end(answer());
  });
};

describe.each([
  ["clamd", (address) => ({ clamd: `tcp://${address}` })],
  ["the hook", (address) => ({ inspectUrl: `http://${address}`, inspectContent: true })],
])("%s", (_, at) => {
  test("fails a scan and its check when nothing listens", async () => {
    const settings = at(`127.0.0.1:${await freePorts(1)}`);
    await expect(scan(settings)).rejects.toMatchObject(unavailable("ECONNREFUSED"));
    await expect(scanningWith(settings).check()).rejects.toMatchObject(unavailable("ECONNREFUSED"));
  });

  test("is sent a file only as fast as it reads, and gets more time for a larger one", async () => {
    const { address, sockets } = await peer((socket) => socket.pause());
    const mebibyte = Buffer.alloc(2 ** 20);
    let read = 0;
    const chunks = (function* () {
      for (; read < 900; read++) yield mebibyte;
    })();
    const scanned = scan({ ...at(address), inspectTimeout: "30ms" }, fileOf(chunks, 900 * 2 ** 20));
    await expect(scanned).rejects.toMatchObject(unavailable("no answer within 0.3s"));
    expect(read).toBeLessThan(64);
    await expect.poll(() => sockets[0].resume().destroyed).toBe(true);
  });

  test("is not blamed, and gives no verdict, when storage gives only a part", async () => {
    const { address } = await peer(answering(() => "stream: OK\0"));
    await expect(scan(at(address), fileOf([Buffer.from("x")], 2))).rejects.toMatchObject({ code: "INTERNAL" });
  });

  test("is not waited for by a server that stops", async () => {
    const { address, sockets } = await peer(() => {});
    const scanning = scanningWith({ ...at(address), inspectTimeout: "1h" });
    const scanned = scanning.before(undefined)(small);
    await expect.poll(() => sockets).toHaveLength(1);
    scanning.cutOff();
    await expect(scanned).rejects.toMatchObject(unavailable("stopping"));
    await expect(scanning.before(undefined)(small)).rejects.toMatchObject(unavailable("stopping"));
  });
});

test.each([
  ["", "hung up without an answer"],
  ["stream: OK", "unexpected answer"],
  ["stream: Can't create temporary file /secret ERROR\0", "unexpected answer"],
  ["stream: Heuristics.Limits.Exceeded.MaxScanTime FOUND\0", "MaxScanTime"],
  ["OK".repeat(100_000), "unexpected answer"],
])("clamd's answer in case %# is no verdict", async (answer, problem) => {
  const { address } = await peer(answering(() => answer));
  await expect(scan({ clamd: `tcp://${address}` })).rejects.toMatchObject(unavailable(problem));
});

test("an OK before the file's end is no verdict", async () => {
  const { address } = await peer((socket) => socket.write("stream: OK\0"));
  const stalled = { ...small, open: async () => new Readable({ read() {} }) };
  await expect(scan({ clamd: `tcp://${address}` }, stalled)).rejects.toMatchObject(unavailable("unexpected answer"));
});

test("no damaged answer passes a file", async () => {
  let answer = Buffer.from("stream: OK\0");
  const { address } = await peer(answering(() => answer));
  const inspect = scanningWith({ clamd: `tcp://${address}` }).before(undefined);
  expect(await inspect(small)).toBeUndefined();
  const whole = fc.constantFrom("stream: OK\0", "stream: Not.OK FOUND\0", "INSTREAM size limit exceeded. ERROR\0");
  const property = fc.asyncProperty(whole, fc.nat(), fc.nat(3), fc.uint8Array({ maxLength: 3 }), async (...drawn) => {
    const [text, at, removed, added] = drawn;
    answer = Buffer.from([...Buffer.from(text)].toSpliced(at % text.length, removed, ...added));
    fc.pre(!answer.toString().startsWith("stream: OK\0"));
    expect(await inspect(small).catch(({ code }) => code)).toMatch(/^(UNAVAILABLE|the virus scanner found [ -~]+)$/);
  });
  await fc.assert(property, { seed: 1, numRuns: 150 });
});
