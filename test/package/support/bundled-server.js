// An application for the bundlers: the routes, and a resolver of its own that lets one of our errors through.
import { createServer } from "node:http";
import { createClaimcheck } from "claimcheck";
import { createSchema, createYoga } from "graphql-yoga";

const authenticate = (request) => (request.headers.has("authorization") ? { owner: "42" } : null);

createClaimcheck({ basePath: "/files", authenticate, ...JSON.parse(process.env.SETTINGS ?? "{}") }).then(
  ({ handler, uploads }) => {
    const resolvers = { Query: { claim: () => uploads.claim({ ids: ["nope"], record: "r" }) } };
    const yoga = createYoga({ schema: createSchema({ typeDefs: "type Query { claim: ID }", resolvers }) });
    createServer((request, response) => (request.url === "/graphql" ? yoga : handler)(request, response)).listen(3000);
  },
);
