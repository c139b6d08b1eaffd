import { EventEmitter, once } from "node:events";
import { connect } from "node:net";
import { buffer, text } from "node:stream/consumers";
import { ApolloClient, CombinedGraphQLErrors, gql, InMemoryCache } from "@apollo/client";
import { ApolloServer } from "@apollo/server";
import { expressMiddleware } from "@as-integrations/express5";
import { getRequestListener } from "@hono/node-server";
import UploadHttpLink from "apollo-upload-client/UploadHttpLink.mjs";
import express from "express";
import { createSchema, createYoga } from "graphql-yoga";
import { describe, expect, onTestFinished, test } from "vitest";
import { formOf, sha256 } from "../support/api.js";
import { emptyDisk, png } from "../support/forms.js";
import { create, serve } from "./support.js";

const ownTypes = `
  input Post { cover: Upload!  photos: [Upload!]! }
  type Query { hello: String }
  type Mutation { keep(file: Upload!): UploadedFile  digests(post: Post!): [String!]  run(file: Upload!): String }
  type Subscription { slowly(file: Upload!): String }`;

const yoga = (schema) => createYoga({ schema: createSchema(schema), logging: false });
const servers = {
  async "Apollo Server on Express"(middleware, schema) {
    const apollo = new ApolloServer({ ...schema, stopOnTerminationSignals: false });
    await apollo.start();
    onTestFinished(() => apollo.stop());
    return express().use("/graphql", middleware, express.json(), expressMiddleware(apollo));
  },
  "Yoga on Node"(middleware, schema) {
    const next = yoga(schema);
    return (request, response) => middleware(request, response, () => next(request, response));
  },
  "Yoga on Web Requests"(middleware, schema) {
    const next = yoga(schema);
    return getRequestListener((request) => middleware(request, next.fetch), { overrideGlobalObjects: false });
  },
};

/** An application whose Bearer token is its user's name. `run` is the body of the mutation of that name. */
async function startApplication(kind, { run, policy, ...settings } = {}) {
  const authenticate = ({ headers }) =>
    headers.has("authorization") && { owner: headers.get("authorization").slice(7) };
  const claimcheck = await create({ authenticate, ...settings });
  const own = {
    Query: { hello: () => "hello" },
    Mutation: {
      async keep(_, { file }) {
        return (await claimcheck.uploads.claim({ ids: [file.id], record: "r", owner: "ann", policy })).uploads[0];
      },
      async digests(_, { post: { cover, photos } }) {
        const digests = [];
        for (const file of [...photos.toReversed(), cover, cover]) {
          digests.push(await file.then(({ createReadStream }) => buffer(createReadStream())).then(sha256));
        }
        return digests;
      },
      run: (_, { file }) => run(file),
    },
    Subscription: { slowly: { subscribe: (_, { file }) => run(file), resolve: (value) => value } },
  };
  const { typeDefs, resolvers } = claimcheck.graphql.types();
  const schema = { typeDefs: [typeDefs, ownTypes], resolvers: [resolvers, own] };
  const server = await serve(await servers[kind](claimcheck.graphql.middleware({ policy }), schema));
  const mutate = (query, variables, user = "ann", search = "") => {
    const headers = { "apollo-require-preflight": "true", ...(user && { authorization: `Bearer ${user}` }) };
    const link = new UploadHttpLink({ uri: `${server.url}/graphql${search}`, headers });
    return new ApolloClient({ link, cache: new InMemoryCache() }).mutate({ mutation: gql(query), variables });
  };
  return { ...claimcheck, server, mutate };
}

const keep = "mutation ($file: Upload!) { keep(file: $file) { id filename contentType } }";
const run = "mutation ($file: Upload!) { run(file: $file) }";
const file = (content, name = "a.txt", type = "") => ({ file: new File([content], name, { type }) });
const formFor = (query, content = "x") =>
  formOf(
    ["operations", JSON.stringify({ query, variables: { file: null } })],
    ["map", '{"0":["variables.file"]}'],
    ["0", content, "a.txt"],
  );
const asAnn = { authorization: "Bearer ann", "apollo-require-preflight": "true" };

async function codeOf(attempt) {
  const error = await attempt.catch((thrown) => thrown);
  expect(error).toBeInstanceOf(CombinedGraphQLErrors);
  return error.errors[0].extensions.code;
}

describe.each(Object.keys(servers))("%s", (kind) => {
  test("a claimed file stays, and other requests pass through", async () => {
    const { mutate, uploads, server } = await startApplication(kind);
    const { keep: kept } = (await mutate(keep, file(png(), "ü.png"))).data;
    expect(kept).toMatchObject({ filename: "ü.png", contentType: "image/png" });
    expect(await server.graphql("{ hello }")).toEqual({ data: { hello: "hello" } });
    expect(await uploads.get(kept.id)).toMatchObject({ status: "CLAIMED", owner: "ann", formField: "file" });
    expect(await buffer(await uploads.open(kept.id))).toEqual(png());
  });

  test("a resolver reads large files in any order, and twice; unclaimed, they are discarded", async () => {
    const { mutate, disk } = await startApplication(kind);
    const [a, b, c] = ["a", "b", "c"].map((letter) => letter.repeat(1_000_000));
    const post = { cover: new File([a], "a"), photos: [new File([b], "b"), new File([c], "c")] };
    const { data } = await mutate("mutation ($post: Post!) { digests(post: $post) }", { post });
    expect(data.digests).toEqual([c, b, a, a].map(sha256));
    await expect.poll(disk).toEqual(emptyDisk);
  });

  test("a file is the same awaited or not, and a stream of it outlives the response", async () => {
    const seen = {};
    const { mutate, disk } = await startApplication(kind, {
      async run(upload) {
        Object.assign(seen, { upload, awaited: await upload, stream: upload.createReadStream({ encoding: "utf8" }) });
      },
    });
    const content = "ü".repeat(1_000_000);
    await mutate(run, file(content, "a.txt", "image/png"));
    expect(seen.awaited).toMatchObject({ filename: "a.txt", mimetype: "text/plain", encoding: "7bit" });
    expect({ ...seen.upload }).toEqual(seen.awaited);
    await expect.poll(disk).toEqual(emptyDisk);
    expect(sha256((await seen.stream.toArray()).join(""))).toBe(sha256(content));
    expect(() => seen.upload.createReadStream()).toThrow("The response has ended");
  });

  test("refusals reach Apollo Client as GraphQL errors with their codes, and store nothing", async () => {
    const { mutate, disk } = await startApplication(kind, {
      policy: "photos",
      policies: { photos: { fields: { file: { kind: "file", accept: ["image/*"], maxSize: 5000 } } } },
      maxPendingBytesPerOwner: 3000,
      inspect: ({ filename }) => filename !== "bad.png",
    });
    expect(await codeOf(mutate(keep, file(png()), null))).toBe("UNAUTHENTICATED");
    expect(await codeOf(mutate(keep, file("text")))).toBe("TYPE_NOT_ALLOWED");
    expect(await codeOf(mutate(keep, file("text"), "ann", "?policy=default"))).toBe("TYPE_NOT_ALLOWED");
    expect(await codeOf(mutate(keep, file(png(4000))))).toBe("QUOTA_EXCEEDED");
    expect(await codeOf(mutate(keep, file(png(), "bad.png")))).toBe("REJECTED");
    expect(await codeOf(mutate(keep.replaceAll("$file", "$other"), { other: file(png()).file }))).toBe(
      "UNEXPECTED_FIELD",
    );
    expect(await codeOf(mutate(keep, file(png()), "bob"))).toBe("NOT_FOUND");
    await expect.poll(disk).toEqual(emptyDisk);
  });

  test("a client of the older media type gets a refusal with 200, even while it is still sending", async () => {
    const { server } = await startApplication(kind, { maxFileSize: 1000 });
    const send = async (headers, body) => {
      const answer = await server.json("/graphql", { method: "POST", headers, body });
      return [answer.status, answer.body.errors[0].extensions.code];
    };
    const large = formFor(keep, "x".repeat(5_000_000));
    expect(await send(asAnn, large)).toEqual([200, "FILE_TOO_LARGE"]);
    expect(await send({ ...asAnn, accept: "application/graphql-response+json" }, large)).toEqual([
      413,
      "FILE_TOO_LARGE",
    ]);
    expect(await send(asAnn, formOf(["map", "{}"]))).toEqual([400, "INVALID_INPUT"]);
  });

  test("a client cannot make up an Upload, even from its own pending file", async () => {
    const { server, uploads } = await startApplication(kind);
    const { id } = await uploads.stage(Buffer.from("x"), { filename: "x", owner: "ann" });
    const literal = `mutation { keep(file: "${id}") { id } }`;
    for (const [query, value] of [[keep, id], [keep, { id }], [literal]]) {
      expect((await server.graphql(query, { file: value })).errors[0].message).toContain(
        "An Upload must be a variable",
      );
    }
    expect((await uploads.get(id)).status).toBe("PENDING");
  });

  test("a file is discarded when the resolver throws, or the query is not valid", async () => {
    const { server, disk } = await startApplication(kind, { run: () => Promise.reject(new Error("broke")) });
    for (const query of [run, "mutation { nope }"]) {
      const { body } = await server.json("/graphql", { method: "POST", headers: asAnn, body: formFor(query) });
      expect(body.errors).toHaveLength(1);
    }
    await expect.poll(disk).toEqual(emptyDisk);
  });
});

test.each(["Yoga on Node", "Yoga on Web Requests"])("%s keeps a file until a streamed answer ends", async (kind) => {
  const gate = new EventEmitter();
  const opened = once(gate, "open");
  const { server, disk } = await startApplication(kind, {
    async *run(upload) {
      yield "first";
      await opened;
      yield await text(upload.createReadStream());
    },
  });
  const response = await server.request("/graphql", {
    method: "POST",
    headers: { ...asAnn, accept: "text/event-stream" },
    body: formFor("subscription ($file: Upload!) { slowly(file: $file) }", "still here"),
  });
  expect(disk().files).toHaveLength(1);
  gate.emit("open");
  expect(await response.text()).toContain('"slowly":"still here"');
  await expect.poll(disk).toEqual(emptyDisk);
});

test("a client that leaves while its resolver runs leaves no file, and no open stream", async () => {
  let stream = null;
  const { server, disk } = await startApplication("Apollo Server on Express", {
    idleTimeout: "1s",
    run(upload) {
      stream = upload.createReadStream();
      return once(stream, "close").then(() => "closed");
    },
  });
  const form = new Response(formFor(run, "x".repeat(1_000_000)));
  const body = Buffer.from(await form.arrayBuffer());
  const headers = {
    ...asAnn,
    host: "localhost",
    "content-type": form.headers.get("content-type"),
    "content-length": body.length,
  };
  const head = Object.entries(headers)
    .map(([name, value]) => `${name}: ${value}\r\n`)
    .join("");
  const socket = connect(new URL(server.url).port, "127.0.0.1");
  socket.write(Buffer.concat([Buffer.from(`POST /graphql HTTP/1.1\r\n${head}\r\n`), body]));
  await expect.poll(() => stream).not.toBeNull();
  socket.destroy();
  await expect.poll(disk).toEqual(emptyDisk);
  await expect.poll(() => stream.destroyed).toBe(true);
});

test("a cookie's login needs the preflight header, and a page of the application's", async () => {
  const { graphql, disk } = await create({ authenticate: () => ({ owner: "ann" }) });
  const send = async (headers) => {
    const request = new Request("http://localhost/graphql", { method: "POST", headers, body: formFor(run) });
    return (await graphql.middleware()(request, () => Response.json("passed"))).json();
  };
  const preflight = { "apollo-require-preflight": "true" };
  expect((await send({})).errors[0].message).toContain("Apollo-Require-Preflight");
  expect((await send({ ...preflight, origin: "https://other.example" })).errors[0].extensions.code).toBe("FORBIDDEN");
  expect(await send(preflight)).toBe("passed");
  expect(disk()).toEqual(emptyDisk);
});

test("a policy that does not exist is refused at once", async () => {
  const { graphql } = await create();
  expect(() => graphql.middleware({ policy: "nope" })).toThrow('There is no policy named "nope"');
});
