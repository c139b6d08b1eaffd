// The gallery's own GraphQL schema. It borrows one type from Claimcheck, UploadedFile.
import DataLoader from "dataloader";
import { createGraphQLError, createSchema } from "graphql-yoga";
import { claimcheck, together } from "./claimcheck.js";
import { db } from "./database.js";
import { userIdOf } from "./login.js";

const { uploads } = claimcheck;

const typeDefs = /* GraphQL */ `
  type Query {
    me: User!
    "Everyone's newest photos."
    photos: [Photo!]!
    "The caller's own large files."
    files: [UploadedFile!]!
  }
  type Mutation {
    setAvatar(id: ID!): UploadedFile!
    addPhoto(id: ID!, caption: String! = ""): UploadedFile!
    addFile(id: ID!): UploadedFile!
    removePhoto(id: ID!): Boolean!
    removeFile(id: ID!): Boolean!
  }
  type User { id: ID!  name: String!  avatar: UploadedFile }
  type Photo { id: ID!  caption: String!  author: User!  file: UploadedFile }
`;

/** The ID comes from the browser, so the claim checks that the upload is this user's and passed this policy. */
async function claim({ id, userId, policy, slot, mode }, options) {
  const input = { ids: [id], record: `user:${userId}`, slot, mode, owner: userId, policy };
  return (await uploads.claim(input, options)).uploads[0];
}

async function holds({ id, userId, slot }) {
  const upload = await uploads.get(id);
  return upload?.record === `user:${userId}` && upload.slot === slot;
}

const resolvers = {
  Query: {
    me: (_, __, { userId, users }) => users.load(userId),
    photos: () => db.selectFrom("photos").selectAll().orderBy("added", "desc").limit(60).execute(),
    files: async (_, __, { userId }) =>
      (await uploads.list({ record: `user:${userId}`, slot: "files", newestFirst: true })).uploads,
  },
  Mutation: {
    // An avatar and a large file need no row of ours: the slot is the list.
    setAvatar: (_, { id }, { userId }) => claim({ id, userId, policy: "avatar", slot: "avatar", mode: "REPLACE" }),
    addFile: (_, { id }, { userId }) => claim({ id, userId, policy: "large", slot: "files" }),
    async removeFile(_, { id }, { userId }) {
      return (await holds({ id, userId, slot: "files" })) && (await uploads.delete([id])).deletedIds.length > 0;
    },

    // A photo has a row for its caption. The claim comes before the row and the delete after it,
    // so that even without a transaction no row ever names a file that is gone.
    addPhoto(_, { id, caption }, { userId }) {
      if (!/^\P{Cc}{0,200}$/u.test(caption)) throw createGraphQLError("A caption is one line of up to 200 characters.");
      return together(async (db, options) => {
        const file = await claim({ id, userId, policy: "photo", slot: "photos" }, options);
        await db
          .insertInto("photos")
          .values({ id, user_id: userId, caption, added: Date.now() })
          .onConflict((conflict) => conflict.doNothing())
          .execute();
        return file;
      });
    },
    async removePhoto(_, { id }, { userId }) {
      if (!(await holds({ id, userId, slot: "photos" }))) return false;
      await together(async (db, options) => {
        await db.deleteFrom("photos").where("id", "=", id).execute();
        await uploads.delete([id], options);
      });
      return true;
    },
  },
  User: { avatar: async ({ id }, _, { avatars }) => (await avatars.load(`user:${id}`))[0] },
  Photo: {
    author: ({ user_id }, _, { users }) => users.load(user_id),
    file: ({ id }, _, { files }) => files.load(id),
  },
};

const fileTypes = claimcheck.graphql.types({
  link: (upload, { variant }) => ({
    // A link stays the same for an hour, so the browser fetches each picture once.
    kind: "CACHEABLE",
    expiresIn: 3600,
    inline: true,
    // A picture's original may hold the place where it was taken, so only its variants are shown.
    variant: upload.slot === "files" ? variant : variant || "full",
  }),
});

export const schema = createSchema({
  typeDefs: [fileTypes.typeDefs, typeDefs],
  resolvers: [fileTypes.resolvers, resolvers],
});

/** Each loader makes one call for a whole page of photos. */
export async function context({ request }) {
  const userId = await userIdOf(request);
  if (!userId) throw createGraphQLError("Log in first.", { extensions: { code: "UNAUTHENTICATED" } });
  return {
    userId,
    files: new DataLoader((ids) => uploads.getMany(ids)),
    avatars: new DataLoader((records) => uploads.listMany(records, { slot: "avatar", first: 1 })),
    users: new DataLoader(async (ids) => {
      const rows = await db.selectFrom("users").select(["id", "name"]).where("id", "in", ids).execute();
      return ids.map((id) => rows.find((row) => row.id === id));
    }),
  };
}
