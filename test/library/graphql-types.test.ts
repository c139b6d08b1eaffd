import { createRequire } from "node:module";
import DataLoader from "dataloader";
import { createSchema, createYoga } from "graphql-yoga";
import { describe, expect, test } from "vitest";
import { png } from "../support/forms.js";
import { apiKey, manualClock } from "../support/service.js";
import { create } from "./support.js";

const require = createRequire(import.meta.url);
const ownTypes = "type User { avatar: UploadedFile }  type Query { users: [User!]!  take(file: Upload): String }";

/** One user with an avatar and one without, behind Yoga. */
async function startApplication(options) {
  const clock = manualClock();
  const claimcheck = await create({ apiKey, clock });
  const { id } = await claimcheck.uploads.stage(png(), { filename: "me.png", owner: "ann" });
  await claimcheck.uploads.claim({ ids: [id], record: "user:ann", owner: "ann" });
  const { typeDefs, resolvers } = claimcheck.graphql.types(options);
  const own = {
    Query: { users: () => [{ avatarId: id }, { avatarId: "gone" }] },
    User: { avatar: ({ avatarId }, _, { files }) => files.load(avatarId) },
  };
  const yoga = createYoga({
    schema: createSchema({ typeDefs: [typeDefs, ownTypes], resolvers: [resolvers, own] }),
    context: () => ({ viewer: "bob", files: new DataLoader(claimcheck.uploads.getMany) }),
    logging: false,
  });
  const ask = async (selection) => {
    const query = new URLSearchParams({ query: `{ users { avatar { ${selection} } } }` });
    return (await yoga.fetch(`http://localhost/graphql?${query}`)).json();
  };
  const urlOf = async (args = "") => (await ask(`url${args}`)).data.users[0].avatar.url;
  return { ...claimcheck, clock, id, ask, urlOf };
}

test("an application's field returns an upload, whose link works", async () => {
  const { ask, id, app, clock } = await startApplication();
  const { users } = (await ask("id filename contentType size createdAt image { width height } url")).data;
  const createdAt = new Date(clock()).toISOString();
  const image = { width: 200, height: 200 };
  expect(users).toMatchObject([
    { avatar: { id, filename: "me.png", contentType: "image/png", size: png().length, createdAt, image } },
    { avatar: null },
  ]);
  expect(Buffer.from(await (await app.request(users[0].avatar.url)).arrayBuffer())).toEqual(png());
});

test("a query can ask for nothing private, nor for a link's kind or life", async () => {
  const { ask, graphql } = await startApplication();
  const { buildSchema } = require("graphql");
  const fields = buildSchema(graphql.types().typeDefs).getType("UploadedFile").getFields();
  expect(Object.keys(fields).sort().join(" ")).toBe("contentType createdAt filename id image sha256 size url");
  expect(fields.url.args.map(({ name }) => name)).toEqual(["inline", "variant"]);
  expect((await ask('url(variant: "nope")')).errors[0].extensions.code).toBe("UNKNOWN_VARIANT");
});

test("the application chooses the link, and overrules the query", async () => {
  const link = { kind: "PERMANENT", variant: "thumbnail", inline: true };
  const { urlOf, uploads, id } = await startApplication({ link });
  expect(await urlOf("(variant: null, inline: false)")).toBe(uploads.url(await uploads.get(id), link));
});

test("a function chooses it for each upload, query and viewer", async () => {
  const link = async ({ owner }, { variant }, { viewer }) =>
    variant && owner !== viewer ? { kind: "CACHEABLE" } : { expiresIn: 5 };
  const { urlOf, uploads, id } = await startApplication({ link });
  expect(await urlOf()).toBe(uploads.url(id, { expiresIn: 5 }));
  expect(await urlOf('(variant: "thumbnail")')).toBe(
    uploads.url(await uploads.get(id), { kind: "CACHEABLE", variant: "thumbnail" }),
  );
});

test.each([
  ["PERMANENT", /link must be/],
  [{ kind: "FOREVER" }, /kind/],
  [{ expiresIn: 0 }, /expiresIn/],
  [{ variant: "nope" }, /nope/],
])("the link %j is refused when the types are made", async (link, message) => {
  const { graphql } = await create();
  expect(() => graphql.types({ link })).toThrow(message);
});

test("the types make way for an application's own DateTime and Image, and can be extended", async () => {
  const { graphql, uploads } = await create();
  const upload = await uploads.stage(png(), { filename: "me.png", owner: "ann" });
  const { typeDefs, resolvers } = graphql.types();
  const own = `scalar DateTime  type Image { caption: String! }  type Query { file: UploadedFile }
    extend type UploadedFile { owner: String }`;
  const DateTime = new (require("graphql").GraphQLScalarType)({
    name: "DateTime",
    serialize: (date) => date.getTime(),
  });
  const schema = createSchema({
    typeDefs: [own, typeDefs.replaceAll(/\bImage\b/g, "ImageSize")],
    resolvers: [{ DateTime, Query: { file: () => upload } }, resolvers],
  });
  const answer = await createYoga({ schema }).fetch(
    "http://localhost/graphql?query={file{owner createdAt image{width}}}",
  );
  expect((await answer.json()).data.file).toEqual({
    owner: "ann",
    createdAt: upload.createdAt.getTime(),
    image: { width: 200 },
  });
  expect(Object.keys(schema.getType("Image").getFields())).toEqual(["caption"]);
});

describe.each(["graphql", "graphql-15"])("in a schema built with %s alone", (copy) => {
  test("the types resolve, and the scalar refuses what is no file", async () => {
    const { buildSchema, graphql: run } = require(copy);
    const { graphql, uploads } = await create({ apiKey, clock: manualClock() });
    const upload = await uploads.stage(png(), { filename: "me.png" });
    const { typeDefs, resolvers } = graphql.types();
    const schema = buildSchema(`${typeDefs}\n${ownTypes}`);
    schema.getType("UploadedFile").getFields().url.resolve = resolvers.UploadedFile.url;
    Object.assign(schema.getType("Upload"), resolvers.Upload);
    const ask = async (source, variableValues) =>
      JSON.parse(
        JSON.stringify(await run({ schema, source, variableValues, rootValue: { users: [{ avatar: upload }] } })),
      );

    expect((await ask("{ users { avatar { size createdAt url } } }")).data.users).toEqual([
      { avatar: { size: upload.size, createdAt: upload.createdAt.toISOString(), url: uploads.url(upload.id) } },
    ]);
    const { errors } = await ask("query ($file: Upload) { take(file: $file) }", { file: upload.id });
    expect(errors[0].message).toContain("An Upload must be a variable");
  });
});
