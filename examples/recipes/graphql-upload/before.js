// graphql-upload/before.js
import { ApolloServer } from "@apollo/server";
import { expressMiddleware } from "@as-integrations/express5";
import express from "express";
import GraphQLUpload from "graphql-upload/GraphQLUpload.mjs";
import graphqlUploadExpress from "graphql-upload/graphqlUploadExpress.mjs";
import { resolvers, typeDefs } from "./schema.js";

const apollo = new ApolloServer({ typeDefs, resolvers: [resolvers, { Upload: GraphQLUpload }] });
await apollo.start();

const app = express();
app.use("/graphql", graphqlUploadExpress(), express.json(), expressMiddleware(apollo));
app.listen(3000);
