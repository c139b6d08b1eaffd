import { once } from "node:events";
import { truncateSync } from "node:fs";
import { get } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { describe, expect, test, vi } from "vitest";
import { parseQueues } from "../../src/http/socket-queues.js";
import { pathOf } from "../support/service.js";
import { startMounted } from "./mounts.js";

// With fetch alone, a download can only be broken off by failing its stream, which @hono/node-server prints.
vi.spyOn(console, "error").mockImplementation(() => {});

const size = 20_000_000;

async function downloading(how, settings) {
  const server = await startMounted(how, settings);
  const { id } = await server.upload(Buffer.alloc(size));
  const read = vi.spyOn(server.service.storage, "read");
  const [response] = await once(get(`${server.mounted}/uploads/${id}/content`), "response");
  response.on("error", () => {});
  const complaints = () => server.logs.filter(({ level }) => level === "warn" || level === "error");
  return { response, file: read.mock.settledResults[0].value, complaints };
}

describe.each(["handler", "app in Hono", "fetch alone"])("%s", (how) => {
  test("a reader that has stopped is cut off, with a line in the log", async () => {
    const { response, file, complaints } = await downloading(how, {
      idleTimeout: how === "fetch alone" ? "100ms" : "300ms",
    });
    await expect.poll(() => file.closed).toBe(true);
    const requestId = response.headers["x-request-id"];
    expect(complaints()).toMatchObject([{ msg: "cut off a download whose reader had stopped", requestId }]);
    await expect(response.toArray()).rejects.toThrow();
  });

  test("the file is closed, with no complaint, when the reader leaves", async () => {
    const { response, file, complaints } = await downloading(how);
    response.destroy();
    await expect.poll(() => file.closed).toBe(true);
    expect([file.readableEnded, complaints()]).toEqual([false, []]);
  });

  test("a file that ends early breaks the connection", async () => {
    const server = await startMounted(how);
    const { id } = await server.upload(Buffer.alloc(1_000_000));
    truncateSync(pathOf(server.dataDir, id), 900_000);
    await expect(fetch(`${server.mounted}/uploads/${id}/content`).then((all) => all.arrayBuffer())).rejects.toThrow();
    expect(server.logs.filter(({ level }) => level === "error")).toHaveLength(1);
  });
});

test("a steady reader is spared, though the system asks for more bytes less often than idleTimeout", async () => {
  const read = async (how) => {
    const { response, complaints } = await downloading(how, { idleTimeout: "800ms" });
    let received = 0;
    for await (const chunk of response) {
      received += chunk.length;
      // 500 kB a second at first. Linux asks for more after about 1.3 MB.
      if (received < 1_200_000) await sleep(chunk.length / 500);
    }
    return [received, complaints()];
  };
  expect(await Promise.all(["handler", "app in Hono", "fetch alone"].map(read))).toEqual(Array(3).fill([size, []]));
});

describe("the table of sockets", () => {
  const table = `  sl  local_address rem_address   st tx_queue rx_queue tr tm->when retrnsmt   uid  timeout inode
   0: 0100007F:0FA0 00000000:0000 0A 00000000:00000000 00:00000000 00000000     0        0 101 1
   1: 0100007F:0FA0 0100007F:C350 01 0027A000:00000000 04:00000014 00000000     0        0 102 2
1234: 0000000000000000FFFF00000100007F:C350 0000000000000000FFFF00000100007F:0FA0 01 00000000:0001F400 00:00000000 0
`;

  test("gives the queues that hold something, for IPv4 and IPv6", () => {
    expect([...parseQueues(table)]).toEqual([
      ["0FA0-C350", "0027A000:00000000 "],
      ["C350-0FA0", "00000000:0001F400 "],
    ]);
  });

  test("loses no other line to a damaged one", () => {
    const end = table.indexOf("\n1234");
    const property = fc.property(fc.nat(end), fc.nat(end), fc.string(), (a, b, text) => {
      const damaged = table.slice(0, Math.min(a, b)) + text + table.slice(Math.max(a, b));
      expect(parseQueues(damaged).get("C350-0FA0")).toBe("00000000:0001F400 ");
    });
    fc.assert(property, { seed: 2 });
  });
});
