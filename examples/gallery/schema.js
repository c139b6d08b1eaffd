// The gallery's own GraphQL schema. It borrows one type from Claimcheck, UploadedFile.
import DataLoader from "dataloader";
import { createGraphQLError, createSchema } from "graphql-yoga";
import { claimcheck, plan, together } from "./claimcheck.js";
import { db } from "./database.js";
import { userIdOf } from "./login.js";

const { uploads } = claimcheck;

const typeDefs = /* GraphQL */ `
  type Query {
    me: User!
    plan: Plan!
    "The caller's own photos, in their order."
    photos: [Photo!]!
    "The newest of everyone else's."
    othersPhotos: [Photo!]!
    "The caller's own large files."
    files: [UploadedFile!]!
  }
  type Mutation {
    setAvatar(id: ID!): UploadedFile!
    addPhoto(id: ID!, caption: String! = ""): UploadedFile!
    addFile(id: ID!): UploadedFile!
    setCaption(id: ID!, caption: String!): Boolean!
    "Puts these photos first, in this order."
    orderPhotos(ids: [ID!]!): Boolean!
    remove(id: ID!): Boolean!
    undoRemove(id: ID!): Boolean!
  }
  type User { id: ID!  name: String!  avatar: UploadedFile }
  type Plan { used: ByteCount!  limit: ByteCount! }
  type Photo { id: ID!  caption: String!  author: User!  file: UploadedFile! }
`;

/** A selection names the user's own record, so it is safe with whatever ID the browser sends. */
const theirs = (userId, id) => ({ record: `user:${userId}`, ids: [id] });

/** The ID comes from the browser, so the claim checks that the upload is this user's and passed this policy. */
async function claim({ id, userId, ...terms }, options) {
  return (await uploads.claim({ ...theirs(userId, id), owner: userId, ...terms }, options)).uploads[0];
}

function metadataOf(caption) {
  if (!/^\P{Cc}{0,200}$/u.test(caption)) throw createGraphQLError("A caption is one line of up to 200 characters.");
  return { metadata: { caption } };
}

/** A listing comes in pages, and a slot may hold more than one. */
async function everything(filter) {
  const all = [];
  for (let page = { hasNextPage: true }; page.hasNextPage; all.push(...page.uploads)) {
    page = await uploads.list({ ...filter, first: 500, after: page.endCursor });
  }
  return all;
}

// No file has a row of ours. A slot is the list and its order, metadata is the caption, and the trash is the undo.
const resolvers = {
  Query: {
    me: (_, __, { userId, users }) => users.load(userId),
    async plan(_, __, { userId }) {
      const { pending, claimed } = await uploads.usage(userId);
      return { used: pending.bytes + claimed.bytes, limit: plan };
    },
    photos: (_, __, { userId }) => everything({ record: `user:${userId}`, slot: "photos" }),
    async othersPhotos(_, __, { userId }) {
      const newest = await uploads.list({ slot: "photos", newestFirst: true, first: 60 });
      return newest.uploads.filter(({ owner }) => owner !== userId);
    },
    files: (_, __, { userId }) => everything({ record: `user:${userId}`, slot: "files", newestFirst: true }),
  },
  Mutation: {
    setAvatar: (_, { id }, { userId }) => claim({ id, userId, policy: "avatar", slot: "avatar", mode: "REPLACE" }),
    addFile: (_, { id }, { userId }) => claim({ id, userId, policy: "large", slot: "files" }),
    addPhoto(_, { id, caption }, { userId }) {
      const changes = metadataOf(caption);
      return together(async (options) => {
        const file = await claim({ id, userId, policy: "photo", slot: "photos" }, options);
        await uploads.update(theirs(userId, id), changes, options);
        return file;
      });
    },
    setCaption: async (_, { id, caption }, { userId }) =>
      (await uploads.update(theirs(userId, id), metadataOf(caption))).updatedIds.length > 0,
    // With the same list before and after, an edit neither adds nor deletes.
    async orderPhotos(_, { ids }, { userId }) {
      await uploads.claim({ mode: "EDIT", record: `user:${userId}`, slot: "photos", ids, previousIds: ids });
      return true;
    },
    remove: async (_, { id }, { userId }) => (await uploads.delete(theirs(userId, id))).deletedIds.length > 0,
    // Not an avatar that was replaced, or the user would have two.
    async undoRemove(_, { id }, { userId }) {
      const results = await Promise.all(
        ["photos", "files"].map((slot) => uploads.restore({ ...theirs(userId, id), slot })),
      );
      return results.some(({ restoredIds }) => restoredIds.length > 0);
    },
  },
  User: { avatar: async ({ id }, _, { avatars }) => (await avatars.load(`user:${id}`))[0] },
  Photo: {
    caption: ({ metadata }) => metadata.caption ?? "",
    author: ({ owner }, _, { users }) => users.load(owner),
    file: (upload) => upload,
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
    avatars: new DataLoader((records) => uploads.listMany(records, { slot: "avatar", first: 1 })),
    users: new DataLoader(async (ids) => {
      const rows = await db.selectFrom("users").select(["id", "name"]).where("id", "in", ids).execute();
      return ids.map((id) => rows.find((row) => row.id === id));
    }),
  };
}
