import { fileURLToPath } from "node:url";
import { serve } from "@hono/node-server";
import { serveStatic } from "@hono/node-server/serve-static";
import { createYoga } from "graphql-yoga";
import { Hono } from "hono";
import { bodyLimit } from "hono/body-limit";
import { csrf } from "hono/csrf";
import { claimcheck } from "./claimcheck.js";
import { login } from "./login.js";
import { context, schema } from "./schema.js";

const yoga = createYoga({ schema, context, cors: false, graphiql: false, multipart: false });
const folderOf = (specifier) => fileURLToPath(new URL(".", import.meta.resolve(specifier)));

const app = new Hono();
app.route("/files", claimcheck.app);

// Claimcheck guards its own routes. These two guard the gallery's, which come after them.
app.use(csrf(), bodyLimit({ maxSize: 100_000 }));
app.route("/session", login);
app.post("/graphql", (c) => yoga.fetch(c.req.raw));

// The page has no build step, so it loads claimcheck/client as plain modules.
const rewriteRequestPath = (path) => path.replace("/client", "");
app.get("/client/*", serveStatic({ root: folderOf("claimcheck/client"), rewriteRequestPath }));
app.get("/*", serveStatic({ root: folderOf("./public/index.html") }));

const address = { hostname: "127.0.0.1", port: Number(process.env.PORT ?? 3000) };
const server = serve({ fetch: app.fetch, ...address }, ({ port }) => {
  console.log(`The gallery is at http://127.0.0.1:${port}`);
});
// Node would end every request at five minutes. Claimcheck ends stalled uploads itself.
server.requestTimeout = 0;
