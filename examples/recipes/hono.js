// hono.js
import { serve } from "@hono/node-server";
import { Hono } from "hono";
import { claimcheck } from "./claimcheck.js";

const app = new Hono();
app.route("/files", claimcheck.app);

const server = serve({ fetch: app.fetch, port: 3000 });
server.requestTimeout = 0;
