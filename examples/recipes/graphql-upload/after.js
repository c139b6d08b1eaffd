// graphql-upload/after.js
import { ApolloServer } from "@apollo/server";
import { expressMiddleware } from "@as-integrations/express5";
import express from "express";
import { claimcheck } from "../claimcheck.js";
import { resolvers, typeDefs } from "./schema.js";

const files = claimcheck.graphql.types();
const apollo = new ApolloServer({ typeDefs: [files.typeDefs, typeDefs], resolvers: [files.resolvers, resolvers] });
await apollo.start();

const app = express();
app.use("/graphql", claimcheck.graphql.middleware(), express.json(), expressMiddleware(apollo));
app.listen(3000).requestTimeout = 0;
