// The profile form on Express with Apollo Server. Run it with: node examples/express-apollo.js
import { ApolloServer } from "@apollo/server";
import { expressMiddleware } from "@as-integrations/express5";
import { getRequestListener } from "@hono/node-server";
import express from "express";
import { claimcheck, logIn, resolvers, typeDefs, userIdOf } from "./profile.js";

const apollo = new ApolloServer({ typeDefs, resolvers, includeStacktraceInErrorResponses: false });
await apollo.start();
const context = async ({ req }) => ({ userId: userIdOf(req.headers.authorization) });

const app = express();
// Ahead of any body parser, which would read the upload first.
app.use("/files", getRequestListener(claimcheck.app.fetch));
app.post("/login", (_, response) => response.json(logIn()));
app.use("/graphql", express.json(), expressMiddleware(apollo, { context }));

const server = app.listen(Number(process.env.PORT ?? 4000), "127.0.0.1", () => {
  console.log(`Listening on http://127.0.0.1:${server.address().port}`);
});
// Node's requestTimeout would end every upload at five minutes. Claimcheck times out stalled ones itself.
server.requestTimeout = 0;
