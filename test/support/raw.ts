import { once } from "node:events";
import { connect } from "node:net";
import { onTestFinished } from "vitest";

export const multipartType = "multipart/form-data; boundary=edge";
export const fileHead = (name = "file", filename = "a.bin") =>
  `--edge\r\nContent-Disposition: form-data; name="${name}"; filename="${filename}"\r\n\r\n`;
export const formEnd = "\r\n--edge--\r\n";

/** A request on a bare socket, whose body the test sends at its own pace. It is chunked unless a length is given. */
export async function openRequest(url, { method = "POST", path = "/uploads", headers = {} } = {}) {
  const { hostname, port, host } = new URL(url);
  const socket = connect(Number(port), hostname).setNoDelay();
  onTestFinished(() => socket.destroy());
  await once(socket, "connect");
  const chunked = method === "POST" && !("content-length" in headers);
  const all = { host, "content-type": multipartType, ...(chunked && { "transfer-encoding": "chunked" }), ...headers };
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
  socket.write(`${method} ${path} HTTP/1.1\r\n${lines.join("")}\r\n`);

  let received = "";
  const closed = new Promise((resolve) => socket.on("close", resolve).on("error", () => {}));
  const response = new Promise((resolve) => {
    socket.setEncoding("latin1").on("data", (text) => {
      received += text;
      const [, status, head, body] = /HTTP\/1\.1 ([2-5]\d\d)(.*?)\r\n\r\n(.*)/s.exec(received) ?? [];
      if (!status || body.length < Number(/content-length: (\d+)/i.exec(head)?.[1] ?? 0)) return;
      const isJson = /content-type: application\/json/i.test(head);
      resolve({
        status: Number(status),
        head,
        body: isJson ? JSON.parse(Buffer.from(body, "latin1").toString()) : body,
      });
    });
    closed.then(() => resolve({ status: "closed" }));
  });
  const send = (content) => {
    const bytes = Buffer.from(content);
    const framed = chunked ? [Buffer.from(`${bytes.length.toString(16)}\r\n`), bytes, Buffer.from("\r\n")] : [bytes];
    return new Promise((resolve) => socket.write(Buffer.concat(framed), resolve));
  };
  return {
    socket,
    response,
    closed,
    send,
    received: () => received,
    /** Sends the rest, and resolves to the response. */
    async finish(content = formEnd) {
      if (content.length > 0) await send(content);
      if (chunked) await send("");
      return response;
    },
  };
}
