// A client on bare sockets. It shares the machine with the server, so it does as little as it can.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

const boundary = "----bench7MA4YWxkTrZu0gW19dC2";
const head = `--${boundary}\r\nContent-Disposition: form-data; name="file"; filename="a.bin"\r\nContent-Type: application/octet-stream\r\n\r\n`;
const tail = `\r\n--${boundary}--\r\n`;
const formType = `multipart/form-data; boundary=${boundary}`;
export const noise = randomBytes(4 * 1024 * 1024);

/** A request for wrk that uploads one file. */
export const formRequest = (path, size) => ({
  method: "POST",
  path,
  headers: { "content-type": formType },
  body: Buffer.concat([Buffer.from(head), noise.subarray(0, size), Buffer.from(tail)]),
});

export class Client {
  static async connect(url) {
    const client = new Client();
    const buffer = Buffer.alloc(256 * 1024);
    const onread = { buffer, callback: (length) => client.receive(buffer.subarray(0, length)) };
    client.socket = connect({ host: "127.0.0.1", port: Number(new URL(url).port), noDelay: true, onread });
    await once(client.socket, "connect");
    client.socket.on("error", () => {}).on("close", () => client.pending?.reject(new Error("The connection closed.")));
    return client;
  }

  /** Uploads one file of `size` bytes, in pieces with a pause after each if asked. */
  async upload(size, { piece = noise.length, pause = 0, path = "/uploads" } = {}) {
    const answered = this.expect(201);
    this.socket.cork();
    this.socket.write(
      `POST ${path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: ${formType}\r\nContent-Length: ${head.length + size + tail.length}\r\n\r\n${head}`,
    );
    let left = size;
    for (; left > piece; left -= piece) {
      this.socket.uncork();
      await new Promise((resolve) => this.socket.write(noise.subarray(0, piece), resolve));
      if (pause) await sleep(pause);
    }
    this.socket.write(noise.subarray(0, left));
    this.socket.write(tail);
    this.socket.uncork();
    return answered;
  }

  download(path) {
    this.socket.write(`GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`);
    return this.expect(200);
  }

  /** Resolves to the start of the response, once all of it has arrived. */
  expect(status) {
    return new Promise((resolve, reject) => {
      this.pending = { status, resolve, reject, start: "", left: undefined };
    });
  }

  receive(bytes) {
    const { pending } = this;
    if (pending.start.length < 2048) pending.start += bytes.toString("latin1", 0, 2048);
    pending.left ??= pending.start.indexOf("\r\n\r\n") + 4 + Number(/content-length: (\d+)/i.exec(pending.start)[1]);
    pending.left -= bytes.length;
    if (pending.left > 0) return;
    this.pending = undefined;
    if (pending.start.startsWith(`HTTP/1.1 ${pending.status}`)) pending.resolve(pending.start);
    else pending.reject(new Error(pending.start));
  }
}

/** Runs `work` on each of `count` new connections at once. */
export async function withClients(url, count, work) {
  const clients = await Promise.all(Array.from({ length: count }, () => Client.connect(url)));
  try {
    return await Promise.all(clients.map(work));
  } finally {
    for (const { socket } of clients) socket.destroy();
  }
}

export const idIn = (receipt) => /"id":"(\w+)"/.exec(receipt)[1];

export async function graphql(url, query) {
  const response = await fetch(`${url}/graphql`, {
    method: "POST",
    headers: { "content-type": "application/graphql" },
    body: query,
  });
  const { data, errors } = await response.json();
  if (errors) throw new Error(errors[0].message);
  return data;
}
