import { ApolloClient, gql, InMemoryCache } from "@apollo/client";
import UploadHttpLink from "apollo-upload-client/UploadHttpLink.mjs";
import { expect, test } from "vitest";
import { formOf, sha256 } from "../support/api.js";
import { emptyDisk, png, profilePolicy } from "../support/forms.js";
import { apiKey, startService } from "../support/service.js";

const query =
  "mutation ($input: ClaimUploadsInput!) { claimUploads(input: $input) { uploads { id filename formField sha256 } } }";
const claim = (input) => ({ query, variables: { input: { record: "r", files: [null], ...input } } });
const operations = (value = claim()) => ["operations", JSON.stringify(value)];
const map = (value = { 0: ["variables.input.files.0"] }) => ["map", JSON.stringify(value)];
const file = (name, content = "x") => [name, content, `${name}.txt`];
const send = (server, entries, search = "", headers = { "graphql-require-preflight": "1" }) =>
  server.json(`/graphql${search}`, { method: "POST", headers, body: formOf(...entries) });
const names = (result) => result.data.claimUploads.uploads.map(({ filename }) => filename);

test("apollo-upload-client's files are claimed after the IDs", async () => {
  const server = await startService();
  const link = new UploadHttpLink({ uri: `${server.url}/graphql`, headers: { "Apollo-Require-Preflight": "true" } });
  const input = {
    record: "r",
    ids: [(await server.upload()).id],
    files: [new File(["one"], "ü.txt"), new File([png()], "b.png")],
  };
  const result = await new ApolloClient({ link, cache: new InMemoryCache() }).mutate({
    mutation: gql(query),
    variables: { input },
  });
  expect(result.data.claimUploads.uploads).toMatchObject([
    { filename: "hello.txt" },
    { filename: "ü.txt", formField: "files", sha256: sha256("one") },
    { filename: "b.png", sha256: sha256(png()) },
  ]);
});

test("a batch, with one file at several paths and files out of order", async () => {
  const server = await startService();
  const paths = { a: ["0.variables.input.files.0", "1.variables.input.files.1"], b: ["1.variables.input.files.0"] };
  const { body } = await send(server, [
    operations([claim(), claim({ files: [null, null] })]),
    map(paths),
    file("b"),
    file("a"),
  ]);
  expect(body.map(names)).toEqual([["a.txt"], ["b.txt", "a.txt"]]);
  expect(server.disk().files).toHaveLength(2);
});

test("what the operation did not claim is gone when the request ends", async () => {
  const server = await startService();
  const failed = await send(server, [operations(claim({ ids: ["nope"] })), map(), file("0")]);
  expect(failed.body.errors[0].extensions.code).toBe("NOT_FOUND");
  expect(server.disk()).toEqual(emptyDisk);

  const partly = { query, variables: { ...claim().variables, deep: { er: [[{ still: null }]] } } };
  const paths = { 0: ["variables.input.files.0"], 1: ["variables.deep.er.0.0.still"] };
  const { body } = await send(server, [operations(partly), map(paths), file("0"), file("1")]);
  expect(server.disk().files).toEqual([body.data.claimUploads.uploads[0].id]);
});

test("a request with an empty map simply runs", async () => {
  const { body } = await send(await startService(), [operations({ query: "{ __typename }" }), map({})]);
  expect(body.data).toEqual({ __typename: "Query" });
});

test("a policy sees each file under its variable's name", async () => {
  const server = await startService({ policies: { profile: profilePolicy } });
  const mutation =
    'mutation ($avatar: Upload!) { claimUploads(input: {record: "r", files: [$avatar], policy: "profile"}) { uploads { formField fields { name } } } }';
  const start = [operations({ query: mutation, variables: { avatar: null } }), map({ 0: ["variables.avatar"] })];
  const codeOf = async (entries) => (await send(server, entries, "?policy=profile")).body.errors[0].extensions.code;
  expect(await codeOf([...start, file("0"), ["data", "{}"]])).toBe("TYPE_NOT_ALLOWED");
  expect(await codeOf([...start, file("0", png())])).toBe("MISSING_FIELD");
  expect(await codeOf([operations(), map(), file("0", png())])).toBe("UNEXPECTED_FIELD");
  expect(server.disk()).toEqual(emptyDisk);
  const { body } = await send(server, [...start, file("0", png()), ["data", "{}"]], "?policy=profile");
  expect(body.data.claimUploads.uploads).toEqual([{ formField: "avatar", fields: [{ name: "data" }] }]);
});

test("limits and quotas bind, and a ticket still cannot claim", async () => {
  const server = await startService({ apiKey, maxFileSize: 10, maxPendingBytesPerOwner: 5 });
  const owner = server.as(await server.ticket({ owner: "o" }));
  const codeOf = async (caller, content) =>
    (await send(caller, [operations(), map(), file("0", content)])).body.errors[0].extensions.code;
  expect(await codeOf(server, "x".repeat(11))).toBe("FILE_TOO_LARGE");
  expect(await codeOf(owner, "x".repeat(6))).toBe("QUOTA_EXCEEDED");
  expect(await codeOf(owner, "x")).toBe("FORBIDDEN");
  expect(server.disk()).toEqual(emptyDisk);
});

test("without a preflight-forcing header it says which to send", async () => {
  const { status, body } = await send(await startService(), [operations(), map(), file("0")], "", {});
  expect([status, body.errors[0].message]).toEqual([400, expect.stringContaining("Apollo-Require-Preflight")]);
});

test.each([
  ["the map first", [map(), operations(), file("0")], /first part is "map"/],
  ["a file before the map", [operations(), file("0"), map()], /second part is "0"/],
  ["no map", [operations()], /second part is missing/],
  ["operations that are not JSON", [["operations", "{"], map()], /"operations" is not valid JSON/],
  ["operations that are a number", [operations(4), map()], /must be a JSON object/],
  ["a map of texts", [operations(), map({ 0: "variables.input.files.0" })], /list of paths/],
  ["a path that is not there", [operations(), map({ 0: ["variables.input.files.1"] })], /not in the operations/],
  ["a path to a prototype", [operations(), map({ 0: ["variables.__proto__.x"] })], /not in the operations/],
  ["a path to a list's length", [operations(), map({ 0: ["variables.input.files.length"] })], /not in the operations/],
  ["a path outside the variables", [operations(), map({ 0: ["query"] })], /must start with/],
  ["a path to a value", [operations(), map({ 0: ["variables.input.record"] })], /must lead to null/],
  [
    "one path for two files",
    [operations(), map({ 0: ["variables.input.files.0"], 1: ["variables.input.files.0"] })],
    /twice/,
  ],
  ["a missing file", [operations(), map()], /"0" is in the map, but missing/],
  ["a file sent as text", [operations(), map(), ["0", "@a.txt"]], /sent as text/],
  ["a file sent twice", [operations(), map(), file("0"), file("0")], /sent twice/],
  ["a file outside the map", [operations(), map(), file("0"), file("1")], /"1" is not in the map/],
])("%s is a clear 400", async (_, entries, message) => {
  const server = await startService();
  expect(await send(server, entries)).toMatchObject({
    status: 400,
    body: { errors: [{ message: expect.stringMatching(message), extensions: { code: "INVALID_INPUT" } }] },
  });
  expect(server.disk()).toEqual(emptyDisk);
});
