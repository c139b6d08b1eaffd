// next/server.js
import { createServer } from "node:http";
import next from "next";

const app = next({ dev: process.env.NODE_ENV !== "production" });
await app.prepare();

const server = createServer(app.getRequestHandler()).listen(3000);
server.requestTimeout = 0;
