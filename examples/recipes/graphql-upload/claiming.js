// graphql-upload/claiming.js
import { ApolloServer } from "@apollo/server";
import { expressMiddleware } from "@as-integrations/express5";
import express from "express";
import { claimcheck } from "../claimcheck.js";
import { userIdOf } from "../login.js";

const typeDefs = /* GraphQL */ `
  type Query { ready: Boolean }
  type Mutation { save(file: Upload!): UploadedFile! }
`;

const resolvers = {
  Mutation: {
    async save(_, { file }, { userId }) {
      const { id } = await file;
      const { uploads } = await claimcheck.uploads.claim({ ids: [id], record: `user:${userId}`, owner: userId });
      return uploads[0];
    },
  },
};

const files = claimcheck.graphql.types();
const apollo = new ApolloServer({ typeDefs: [files.typeDefs, typeDefs], resolvers: [files.resolvers, resolvers] });
await apollo.start();
const context = async ({ req }) => ({ userId: userIdOf(req.headers.authorization) });

const app = express();
app.use("/files", claimcheck.handler);
app.use("/graphql", claimcheck.graphql.middleware(), express.json(), expressMiddleware(apollo, { context }));
app.listen(3000).requestTimeout = 0;
