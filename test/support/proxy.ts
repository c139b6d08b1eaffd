import { once } from "node:events";
import { createServer, request } from "node:http";
import { onTestFinished } from "vitest";

/** Serves `handler` on a free port until the test ends, and resolves to its URL. */
export async function serve(handler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  return `http://127.0.0.1:${server.address().port}`;
}

function forward(target, incoming, onAnswer) {
  const { method, headers } = incoming;
  const upstream = request(target + incoming.url, { method, headers, agent: false }, onAnswer);
  incoming.pipe(upstream.on("error", () => incoming.destroy()));
}

export const faults = {
  /** The server does the work, and the client never hears of it. */
  loseAnswer: (incoming, outgoing, target) => forward(target, incoming, () => outgoing.destroy()),
  /** The connection breaks as the body begins. */
  cut: (incoming, outgoing) => incoming.once("data", () => outgoing.destroy()),
  /** Reads the whole request, as a buffering proxy does, and answers it itself. */
  answer:
    (status, body, headers = {}) =>
    (incoming, outgoing) =>
      incoming.resume().on("end", () => outgoing.writeHead(status, headers).end(body)),
};

export const unavailable = faults.answer(503, JSON.stringify({ error: "The catalog is busy.", code: "UNAVAILABLE" }));

/** Stands before a real server. The first requests meet `planned`, one fault each, and the rest pass through. */
export async function startProxy(target, ...planned) {
  const proxy = { url: "", requests: 0, paths: [] };
  proxy.url = await serve((incoming, outgoing) => {
    proxy.paths.push(incoming.url);
    const fault = planned[proxy.requests++];
    if (fault) return fault(incoming, outgoing, target);
    forward(target, incoming, (answer) => answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers)));
  });
  return proxy;
}
