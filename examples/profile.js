// The application that both example servers run: a profile form with an avatar and a JSON field.
import { randomUUID } from "node:crypto";
import { createClaimcheck } from "claimcheck";

// These two maps stand for the application's own login and database.
const userIdsByToken = new Map();
const users = new Map();

export function logIn() {
  const token = randomUUID();
  userIdsByToken.set(token, randomUUID());
  return { token };
}

export function userIdOf(authorization) {
  return userIdsByToken.get(authorization?.replace(/^Bearer /, ""));
}

export const claimcheck = await createClaimcheck({
  dataDir: process.env.DATA_DIR ?? "./data",
  publicUrl: "/files",
  policies: {
    profile: {
      ttl: "1h",
      fields: {
        avatar: { kind: "file", accept: ["image/*"], maxSize: "8MiB", required: true },
        data: { kind: "json", required: true },
      },
    },
  },
  authenticate(request) {
    const userId = userIdOf(request.headers.get("authorization"));
    return userId ? { owner: userId, policy: "profile" } : null;
  },
});
claimcheck.janitor.start();

export const typeDefs = `
  type User { id: ID!  name: String  avatarUrl: String! }
  type Query { me: User }
  type Mutation { createUser(avatarId: ID!): User! }
`;

export const resolvers = {
  Query: { me: (_, __, { userId }) => users.get(userId) },
  Mutation: {
    async createUser(_, { avatarId }, { userId }) {
      // Claim first, then write the row: a crash between the two wastes a file, and a retry mends it.
      // The guards make sure that this is the caller's own upload, and that it passed the avatar's checks.
      const { uploads } = await claimcheck.uploads.claim({
        ids: [avatarId],
        record: `user:${userId}`,
        slot: "avatar",
        mode: "REPLACE",
        owner: userId,
        policy: "profile",
        formField: "avatar",
      });
      const data = JSON.parse(uploads[0].fields.find(({ name }) => name === "data").value);
      users.set(userId, { id: userId, name: data?.name, avatarId });
      return users.get(userId);
    },
  },
  User: { avatarUrl: ({ avatarId }) => claimcheck.uploads.url(avatarId, { inline: true }) },
};
