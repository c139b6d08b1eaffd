// graphql-upload/yoga.js
import { serve } from "@hono/node-server";
import { createSchema, createYoga } from "graphql-yoga";
import { claimcheck } from "../claimcheck.js";
import { resolvers, typeDefs } from "./schema.js";

const files = claimcheck.graphql.types();
const schema = createSchema({ typeDefs: [files.typeDefs, typeDefs], resolvers: [files.resolvers, resolvers] });
const yoga = createYoga({ schema });
const withFiles = claimcheck.graphql.middleware();

const server = serve({ fetch: (request) => withFiles(request, (next) => yoga.fetch(next)), port: 3000 });
server.requestTimeout = 0;
