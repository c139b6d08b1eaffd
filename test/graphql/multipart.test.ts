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

const listQuery =
  'mutation ($files: [Upload!]!) { claimUploads(input: {record: "r", files: $files}) { uploads { filename } } }';
const eleven = Array.from({ length: 11 }, (_, index) => `variables.files.${index}`);

test.each([
  ["one file for the list itself, as from Apollo iOS", { files: [null] }, ["variables.files"]],
  ["one null for the whole list, as from Apollo iOS", { files: null }, eleven],
  ["an empty text for a placeholder, as from Apollo Android", { files: [""] }, ["variables.files.0"]],
  ["file names for placeholders", { files: ["a.txt", "b.txt"] }, eleven.slice(0, 2)],
  ["an object for a placeholder", { files: [{}] }, ["variables.files.0"]],
  ["an empty list", { files: [] }, eleven.slice(0, 2)],
  ["no variable", {}, ["variables.files.0"]],
  ["no variables at all", undefined, ["variables.files"]],
])("the files take their places with %s", async (_, variables, paths) => {
  const server = await startService();
  const numbers = paths.map((_, index) => `f${index}`);
  const backwards = Object.fromEntries(numbers.map((name, index) => [name, [paths[index]]]).reverse());
  const { body } = await send(server, [
    operations({ query: listQuery, variables }),
    map(backwards),
    ...numbers.map((name) => file(name)),
  ]);
  expect(names(body)).toEqual(numbers.map((name) => `${name}.txt`));
});

test("a file that the map gives no place is skipped, and not stored", async () => {
  const server = await startService();
  const paths = { 0: ["variables.input.files.0"], 2: [] };
  const { body } = await send(server, [operations(), map(paths), file("1"), file("0"), file("2")]);
  expect([names(body), server.disk().files.length]).toEqual([["0.txt"], 1]);
});

test("a mapped part with a type and no name is a file", async () => {
  const part = ([name, content], type = "") =>
    `--b\r\nContent-Disposition: form-data; name="${name}"\r\n${type}\r\n${content}\r\n`;
  const { body } = await (await startService()).json("/graphql", {
    method: "POST",
    headers: { "content-type": "multipart/form-data; boundary=b", "apollo-require-preflight": "true" },
    body: `${part(operations())}${part(map())}${part(["0", "a,b"], "Content-Type: text/csv\r\n")}--b--\r\n`,
  });
  expect(body.data.claimUploads.uploads).toMatchObject([{ filename: "unnamed", sha256: sha256("a,b") }]);
});

test("Apollo's operation name counts as a preflight header", async () => {
  const headers = { "x-apollo-operation-name": "Claim" };
  expect(names((await send(await startService(), [operations(), map(), file("0")], "", headers)).body)).toEqual([
    "0.txt",
  ]);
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
  ["a path that leaves a gap in a list", [operations(), map({ 0: ["variables.input.files.2"] })], /nor the next one/],
  ["a path to a prototype", [operations(), map({ 0: ["variables.__proto__.x"] })], /leads to a prototype/],
  ["a path to a list's length", [operations(), map({ 0: ["variables.input.files.length"] })], /neither an item/],
  ["a path outside the variables", [operations(), map({ 0: ["query"] })], /must start with/],
  ["a path through a text", [operations(), map({ 0: ["variables.input.record.x"] })], /leads through a value/],
  ["a path through a file", [operations(), map({ 0: ["variables.a"], 1: ["variables.a.b"] })], /through another file/],
  ["a path without end", [operations(), map({ 0: [`variables${".a".repeat(32)}`] })], /32 levels deep/],
  ["a path past the batch", [operations([claim()]), map({ 0: ["1.variables.a"] })], /no operation of the batch/],
  [
    "one path for two files",
    [operations(), map({ 0: ["variables.input.files.0"], 1: ["variables.input.files.0"] })],
    /twice/,
  ],
  ["a missing file", [operations(), map()], /"0" is in the map, but missing/],
  ["a file sent as text", [operations(), map(), ["0", "@a.txt"]], /sent as text/],
  ["a file sent twice", [operations(), map(), file("0"), file("0")], /sent twice/],
])("%s is a clear 400", async (_, entries, message) => {
  const server = await startService();
  expect(await send(server, entries)).toMatchObject({
    status: 400,
    body: { errors: [{ message: expect.stringMatching(message), extensions: { code: "INVALID_INPUT" } }] },
  });
  expect(server.disk()).toEqual(emptyDisk);
});
