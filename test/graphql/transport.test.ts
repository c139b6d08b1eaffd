import { readFileSync } from "node:fs";
import { buildClientSchema, buildSchema, getIntrospectionQuery, printSchema } from "graphql";
import { serverAudits } from "graphql-http";
import { describe, expect, test, vi } from "vitest";
import { apiKey, startService } from "../support/service.js";

const post = (server, body, type = "application/json", query = "") =>
  server.json(`/graphql${query}`, { method: "POST", headers: { "content-type": type }, body });

test("it passes every server audit of graphql-http", async () => {
  const server = await startService();
  const results = [];
  for (const audit of serverAudits({ url: `${server.url}/graphql` })) results.push(await audit.fn());
  expect(results.length).toBeGreaterThan(50);
  expect(results.filter(({ status }) => status !== "ok").map(({ name, reason }) => `${name}: ${reason}`)).toEqual([]);
});

test("the served schema is schema.graphql, and describes everything in it", async () => {
  const { data } = await (await startService()).graphql(getIntrospectionQuery());
  const committed = buildSchema(readFileSync(new URL("../../schema.graphql", import.meta.url), "utf8"));
  expect(printSchema(buildClientSchema(data))).toBe(printSchema(committed));
  const members = data.__schema.types
    .filter(({ name }) => !name.startsWith("__"))
    .flatMap((type) => [type, ...(type.fields ?? []), ...(type.inputFields ?? []), ...(type.enumValues ?? [])])
    .flatMap((member) => [member, ...(member.args ?? [])]);
  expect(members.filter(({ description }) => !description).map(({ name }) => name)).toEqual([]);
});

test("application/graphql is a query, with its variables in the URL", async () => {
  const server = await startService();
  const { id } = await server.upload();
  const query = "query A { __typename } query B($id: ID!) { upload(id: $id) { id } }";
  const parameters = new URLSearchParams({ operationName: "B", variables: JSON.stringify({ id }) });
  expect((await post(server, query, "application/graphql; charset=utf-8", `?${parameters}`)).body).toEqual({
    data: { upload: { id } },
  });
});

test("a literal question mark in a GET's query is part of it", async () => {
  const server = await startService();
  const { id } = await server.upload();
  await server.claim({ ids: [id], record: "why?" });
  const query = '{uploads(filter:{record:"why?"}){nodes{id}}}';
  expect((await server.json(`/graphql?query=${query}`)).body).toEqual({ data: { uploads: { nodes: [{ id }] } } });
});

test("a query that was run before is judged afresh for each caller, operation and method", async () => {
  const server = await startService({ apiKey });
  const owner = server.as(await server.ticket({ owner: "o" }));
  const query = "query A { stats { pending { count } } } mutation B { deleteUploads(ids: []) { deletedIds } }";
  const run = async (caller, operationName) => (await post(caller, JSON.stringify({ query, operationName }))).body;
  expect(await run(server, "A")).toEqual({ data: { stats: { pending: { count: 0 } } } });
  await server.upload();
  expect(await run(server, "A")).toEqual({ data: { stats: { pending: { count: 1 } } } });
  expect((await run(owner, "A")).errors[0].extensions.code).toBe("FORBIDDEN");
  expect(await run(server, "B")).toEqual({ data: { deleteUploads: { deletedIds: [] } } });
  expect((await server.request(`/graphql?${new URLSearchParams({ query, operationName: "B" })}`)).status).toBe(405);
});

test.each(["utf8", "utf16le"])("a body saved in %s with a byte-order mark is read", async (encoding) => {
  const { body } = await post(await startService(), Buffer.from('\ufeff{"query":"{ __typename }"}', encoding));
  expect(body).toEqual({ data: { __typename: "Query" } });
});

test("a mutation is refused over GET, and from a plain form", async () => {
  const server = await startService();
  const { id } = await server.upload();
  const query = `mutation { deleteUploads(ids: ["${id}"]) { deletedIds } }`;
  const overGet = await server.json(`/graphql?${new URLSearchParams({ query })}`);
  expect([overGet.status, overGet.headers.get("allow")]).toEqual([405, "POST"]);
  for (const type of ["text/plain", "application/x-www-form-urlencoded"]) {
    expect((await post(server, JSON.stringify({ query }), type)).status).toBe(415);
  }
  expect((await server.download(id)).status).toBe(200);
});

test("a batch runs in order, and one failure leaves the others alone", async () => {
  const batch = [{ query: "{ __typename }" }, { query: "{ nope }" }, {}];
  const invalid = { errors: [{ extensions: { code: "INVALID_INPUT" } }] };
  expect((await post(await startService(), JSON.stringify(batch))).body).toMatchObject([
    { data: { __typename: "Query" } },
    invalid,
    invalid,
  ]);
});

test("a null that slips past validation is the caller's mistake", async () => {
  const { errors } = await (await startService()).graphql('query ($id: ID = "x") { upload(id: $id) { id } }', {
    id: null,
  });
  expect(errors[0].extensions.code).toBe("INVALID_INPUT");
});

test("an unexpected error in a resolver is masked", async () => {
  const server = await startService();
  vi.spyOn(server.service.catalog, "totals").mockRejectedValue(new Error("select secret from /var/db"));
  expect((await server.graphql("{ stats { pending { count } } }")).errors).toEqual([
    {
      message: "Something went wrong on the server.",
      locations: [{ line: 1, column: 3 }],
      path: ["stats"],
      extensions: { code: "INTERNAL", requestId: expect.any(String) },
    },
  ]);
});

describe("each limit lets its own value pass, and refuses one more", () => {
  const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
  const query = (text) => JSON.stringify({ query: text });
  const ids = (count) =>
    JSON.stringify({
      query: "mutation ($ids: [ID!]!) { deleteUploads(ids: $ids) { deletedIds } }",
      variables: { ids: times(count, String) },
    });
  test.each([
    ["body size", 1024 * 1024, (n) => query("{ __typename }").padEnd(n), /larger than 1 MiB/],
    ["batch size", 10, (n) => `[${times(n, () => query("{ __typename }"))}]`, /more than 10 operations/],
    ["aliases", 30, (n) => query(`{ ${times(n, (i) => `a${i}: __typename`)} }`), /more than 30 aliases/],
    ["fields", 500, (n) => query(`{ ${times(n, () => "__typename")} }`), /more than 500 fields/],
    [
      "depth",
      20,
      (n) => query(`{ __type(name: "ID") { ${"ofType { ".repeat(n - 2)} name ${"}".repeat(n)}`),
      /more than 20 levels/,
    ],
    [
      "tokens",
      2000,
      (n) => query(`{ ${"__typename @skip(if: false) ".repeat(249)} ${"__typename ".repeat(n - 1994)} }`),
      /2000 tokens/,
    ],
    ["IDs", 1000, ids, /limit for one call is 1000/],
  ])("%s", async (_, limit, body, message) => {
    const server = await startService();
    expect([(await post(server, body(limit))).body].flat()[0]).not.toHaveProperty("errors");
    const { errors } = (await post(server, body(limit + 1))).body;
    expect(errors).toMatchObject([
      {
        message: expect.stringMatching(message),
        extensions: { code: expect.stringMatching(/INVALID_INPUT|TOO_LARGE/) },
      },
    ]);
  });

  test.each([
    [
      "fragments that double",
      `{ ...F0 } ${times(60, (i) => `fragment F${i} on Query { __typename ...F${i + 1} ...F${i + 1} }`)}`,
    ],
    ["a cycle of fragments", "{ ...A } fragment A on Query { ...A }"],
    ["brackets without end", `{ upload(id: ${"[".repeat(100_000)}`],
  ])("%s are refused", async (_, text) => {
    expect((await (await startService()).graphql(text)).errors[0].extensions.code).toBe("INVALID_INPUT");
  });
});
