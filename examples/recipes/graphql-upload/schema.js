// graphql-upload/schema.js
import { randomUUID } from "node:crypto";
import { createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";

export const typeDefs = /* GraphQL */ `
  scalar Upload
  type Saved { path: String!  filename: String!  mimetype: String! }
  type Query { ready: Boolean }
  type Mutation { save(file: Upload!): Saved! }
`;

export const resolvers = {
  Mutation: {
    async save(_, { file }) {
      const { filename, mimetype, createReadStream } = await file;
      const path = `${randomUUID()}.saved`;
      await pipeline(createReadStream(), createWriteStream(path));
      return { path, filename, mimetype };
    },
  },
};
