import { once } from "node:events";
import { createServer, type ServerResponse } from "node:http";
import type { AddressInfo, Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { type NodeRequest, sendContinue } from "./body.js";
import type { Handler } from "./node.js";

export interface Listener {
  url: string;
  /** Takes no more requests, and gives those in flight `within` milliseconds. Resolves to how many were cut off. */
  stop(within: number, onCutOff?: () => void): Promise<number>;
}

export async function listen(respond: Handler, { host, port }: { host: string; port: number }): Promise<Listener> {
  // By connection, not by request: a Map whose keys come and go keeps what it held alive until a full collection.
  const latest = new Map<Socket, ServerResponse>();
  let inFlight = 0;
  let stopping = false;
  const handle = (incoming: NodeRequest, outgoing: ServerResponse): void => {
    if (stopping) outgoing.shouldKeepAlive = false;
    latest.set(incoming.socket, outgoing);
    inFlight += 1;
    void respond(incoming, outgoing).finally(() => inFlight--);
  };

  // Node's requestTimeout would end every upload at five minutes; RequestBody times out on idleness instead.
  // Connections are kept longer than the 60 seconds of most proxies, so that the proxy is the one to close them.
  const timeouts = { requestTimeout: 0, headersTimeout: 30_000, keepAliveTimeout: 75_000 };
  // Above the 64 KiB of one read, or the socket would be paused and resumed for every chunk.
  const server = createServer({ ...timeouts, highWaterMark: 128 * 1024 }, handle);
  server.on("connection", (socket) => socket.on("close", () => latest.delete(socket)));
  server.on("checkContinue", (incoming: NodeRequest, outgoing) => {
    incoming[sendContinue] = () => outgoing.writeContinue();
    handle(incoming, outgoing);
  });
  await once(server.listen({ host, port, backlog: 4096 }), "listening");
  const address = server.address() as AddressInfo;

  return {
    url: `http://${address.family === "IPv6" ? `[${address.address}]` : address.address}:${address.port}`,
    async stop(within, onCutOff) {
      stopping = true;
      let cutOff = 0;
      for (const outgoing of latest.values()) outgoing.shouldKeepAlive = false;
      const idle = setInterval(() => server.closeIdleConnections(), 50);
      const deadline = setTimeout(() => {
        cutOff = inFlight;
        server.closeAllConnections();
        onCutOff?.();
      }, within);
      await new Promise((resolve) => server.close(resolve));
      clearInterval(idle);
      clearTimeout(deadline);
      // Requests that were cut off are still removing their incoming files.
      while (inFlight > 0) await sleep(10);
      return cutOff;
    },
  };
}
