// The other servers, one a process: node peers.js NAME FOLDER
import { randomUUID } from "node:crypto";
import { createReadStream, createWriteStream } from "node:fs";
import { open, stat } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";

const [name, folder] = process.argv.slice(2);

async function sync(path) {
  const handle = await open(path);
  await handle.sync().finally(() => handle.close());
}

async function formidableServer(durable) {
  const { formidable } = await import("formidable");
  return createServer(async (request, response) => {
    const form = formidable({ uploadDir: folder, maxFileSize: 2 ** 40, hashAlgorithm: durable && "sha256" });
    const [, { file }] = await form.parse(request).catch(() => [{}, {}]);
    // wrk hangs up on its last requests.
    if (!file) return response.destroy();
    if (durable) for (const path of [file[0].filepath, folder]) await sync(path);
    response.statusCode = 201;
    response.end(JSON.stringify({ id: file[0].newFilename }));
  });
}

const servers = {
  async multer() {
    const [{ default: express }, { default: multer }] = await Promise.all([import("express"), import("multer")]);
    const app = express().post("/uploads", multer({ dest: folder }).any(), (request, response) => {
      response.status(201).json({ id: request.files[0].filename });
    });
    // Express would print a stack for each request that wrk hangs up on.
    return createServer(app.set("env", "test"));
  },
  async fastify() {
    const app = (await import("fastify")).default();
    app.register(import("@fastify/multipart"), { limits: { fileSize: 2 ** 40 } });
    app.post("/uploads", async (request, reply) => {
      const id = randomUUID();
      for await (const { file } of request.files()) await pipeline(file, createWriteStream(join(folder, id)));
      return reply.code(201).send({ id });
    });
    await app.ready();
    return app.server;
  },
  formidable: () => formidableServer(false),
  "durable formidable": () => formidableServer(true),
  async "@tus/server"() {
    const [{ Server }, { FileStore }] = await Promise.all([import("@tus/server"), import("@tus/file-store")]);
    const tus = new Server({ path: "/uploads/tus", datastore: new FileStore({ directory: folder }) });
    return createServer((request, response) => tus.handle(request, response));
  },
  async "@fastify/static"() {
    const app = (await import("fastify")).default();
    await app.register(import("@fastify/static"), { root: folder }).ready();
    return app.server;
  },
  "discard the body": () =>
    createServer((request, response) => {
      response.statusCode = 201;
      request.resume().on("end", () => response.end("{}"));
    }),
  "bare file stream": () =>
    createServer(async (request, response) => {
      const path = join(folder, request.url);
      response.setHeader("content-length", (await stat(path)).size);
      // The client hangs up as soon as it has the last byte.
      await pipeline(createReadStream(path), response).catch(() => {});
    }),
};

const server = await servers[name]();
server.keepAliveTimeout = 0;
server.listen(0, "127.0.0.1", () => console.log(`http://127.0.0.1:${server.address().port}`));
