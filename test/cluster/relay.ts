import { once } from "node:events";
import { connect, createServer } from "node:net";
import { onTestFinished } from "vitest";

export const answer = (status, xml) =>
  `HTTP/1.1 ${status} Relayed\r\nconnection: close\r\ndate: ${new Date().toUTCString()}\r\ncontent-length: ${xml.length}\r\n\r\n${xml}`;

/** An error as S3 words it. */
export const refusal = (status, code, message = code) =>
  answer(status, `<?xml version="1.0"?><Error><Code>${code}</Code><Message>${message}</Message></Error>`);

/**
 * A relay in front of the server at `url`, for faults of the network. `relay.fault(sent)` sees all that clients send,
 * and may return what is to go wrong on that connection:
 * "cut" closes it before the bytes arrive, "lose-reply" closes it when the server answers them, and an answer made
 * by `refusal` or `answer` is given in the server's place. While `relay.silent` is true, nothing gets through in either direction.
 * `relay.traffic` counts the bytes of both.
 */
export async function startRelay(url) {
  const target = new URL(url);
  const sockets = new Set();
  const relay = { fault: () => undefined, silent: false, traffic: 0 };
  const listener = createServer({ noDelay: true }, (client) => {
    const server = connect({ port: Number(target.port), host: "127.0.0.1", noDelay: true });
    let fault: string | undefined;
    for (const socket of [client, server]) sockets.add(socket.on("error", () => {}));
    for (const socket of [client, server]) socket.on("data", ({ length }) => (relay.traffic += length));
    client.on("close", () => server.end());
    server.on("close", () => client.end());
    client.on("data", (bytes) => {
      fault ??= relay.fault(bytes.toString("latin1", 0, 2000));
      if (fault === "cut") client.destroy();
      else if (fault?.startsWith("HTTP/")) client.writable && client.end(fault);
      else if (!relay.silent) server.write(bytes);
    });
    server.on("data", (bytes) => {
      if (fault === "lose-reply") client.destroy();
      else if (!relay.silent && !client.write(bytes)) {
        server.pause();
        client.once("drain", () => server.resume());
      }
    });
  });
  await once(listener.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    listener.close();
  });
  const relayed = Object.assign(new URL(url), { port: listener.address().port });
  return Object.assign(relay, {
    url: relayed.href.replace(/\/$/, ""),
    /** Lets `fault` happen to the next thing sent that matches. */
    once(pattern, fault) {
      relay.fault = (sent) => {
        if (!pattern.test(sent)) return undefined;
        relay.fault = () => undefined;
        relay.faults += 1;
        return fault;
      };
    },
    faults: 0,
  });
}

/** Gives `fault` to the requests that match, at most `most` times, and returns the list of those it was given to. */
export function failing(relay, pattern, fault, most = Number.POSITIVE_INFINITY) {
  const hit = [];
  relay.fault = (sent) => (hit.length < most && pattern.test(sent) && hit.push(sent) ? fault : undefined);
  return hit;
}
