// The profile form on Hono with GraphQL Yoga. Run it with: node examples/hono-yoga.js
import { serve } from "@hono/node-server";
import { createSchema, createYoga } from "graphql-yoga";
import { Hono } from "hono";
import { claimcheck, logIn, resolvers, typeDefs, userIdOf } from "./profile.js";

const yoga = createYoga({
  schema: createSchema({ typeDefs, resolvers }),
  context: ({ request }) => ({ userId: userIdOf(request.headers.get("authorization")) }),
});

const app = new Hono();
app.route("/files", claimcheck.app);
app.post("/login", (c) => c.json(logIn()));
app.all("/graphql", (c) => yoga.fetch(c.req.raw));

// Node's requestTimeout would end every upload at five minutes. Claimcheck times out stalled ones itself.
const serverOptions = { requestTimeout: 0, headersTimeout: 60_000 };
serve(
  { fetch: app.fetch, hostname: "127.0.0.1", port: Number(process.env.PORT ?? 4000), serverOptions },
  ({ port }) => {
    console.log(`Listening on http://127.0.0.1:${port}`);
  },
);
