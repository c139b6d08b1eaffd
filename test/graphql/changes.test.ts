import { expect, test } from "vitest";
import { hour, openDesk } from "../conformance/desk.js";
import { apiKey } from "../support/service.js";

test("every change can be made over GraphQL, and leaves an audit line with its request's ID and no user's text", async () => {
  const { server, stage } = await openDesk({ keepDeleted: "1h" });
  const [a, b] = await stage(2);
  let requests = 0;
  const ask = async (query, variables) => {
    const headers = { "content-type": "application/json", "x-request-id": `request-${++requests}` };
    const { body } = await server.json("/graphql", {
      method: "POST",
      headers,
      body: JSON.stringify({ query, variables }),
    });
    return body.errors ?? Object.values(body.data)[0];
  };
  const all = '{ record: "secret", all: true }';
  await ask(`mutation { claimUploads(input: { ids: ["${a}", "${b}"], record: "r" }) { replacedIds } }`);
  const edit = `{ mode: EDIT, ids: ["${b}"], previousIds: ["${a}", "${b}"], record: "r" }`;
  expect(await ask(`mutation { claimUploads(input: ${edit}) { replacedIds } }`)).toEqual({ replacedIds: [a] });
  expect(await ask("{ uploads(filter: { deleted: true }) { nodes { id status deletedAt } } }")).toEqual({
    nodes: [{ id: a, status: "CLAIMED", deletedAt: new Date(await server.service.catalog.now()).toISOString() }],
  });
  expect(await ask("{ stats { deleted { count } } }")).toEqual({ deleted: { count: 1 } });
  expect(await ask('mutation { restoreUploads(selection: { record: "r", all: true }) { restoredIds } }')).toEqual({
    restoredIds: [a],
  });
  const move = 'moveUploads(selection: { record: "r", all: true }, record: "secret", slot: "secret")';
  expect(await ask(`mutation { ${move} { movedIds } }`)).toEqual({ movedIds: [a, b] });
  const changes = 'filename: "secret.txt", tenant: "secret", metadata: { secret: [1, $given], gone: null }';
  expect(
    await ask(`mutation ($given: UploadMetadata) { updateUploads(selection: ${all}, ${changes}) { updatedIds } }`, {
      given: { x: 1 },
    }),
  ).toEqual({ updatedIds: [a, b] });
  const copy = `copyUploads(selection: { record: "secret", ids: ["${b}"] }, owner: "secret", tenant: "secret", maxTenantBytes: 15)`;
  const { uploads } = await ask(`mutation { ${copy} { uploads { id status filename owner tenant metadata } } }`);
  const copied = { status: "PENDING", filename: "secret.txt", owner: "secret", tenant: "secret" };
  expect(uploads).toEqual([{ id: expect.any(String), ...copied, metadata: { secret: [1, { x: 1 }] } }]);
  expect(await ask(`mutation { ${copy} { uploads { id } } }`)).toMatchObject([
    { extensions: { code: "QUOTA_EXCEEDED", tenant: "secret" } },
  ]);
  expect(await ask('{ usage(tenant: "secret") { pending { bytes } claimed { bytes } deleted { bytes } } }')).toEqual({
    pending: { bytes: 5 },
    claimed: { bytes: 10 },
    deleted: { bytes: 0 },
  });
  await ask(`mutation { deleteRecordUploads(record: "secret", ids: ["${a}"], owner: null) { deletedIds } }`);
  expect(await ask(`mutation { eraseUploads(selection: ${all}) { count bytes } }`)).toEqual({ count: 2, bytes: 10 });
  expect(await ask('mutation { eraseUploads(allOfTenant: "secret") { count } }')).toEqual({ count: 1 });

  const lines = server.logs.filter(({ msg }) => msg === "audit");
  expect(lines.map(({ requestId, action, ids }) => [Number(requestId.slice(8)), action, ...ids])).toEqual([
    [1, "claim", a, b],
    [2, "edit", b],
    [2, "delete", a],
    [5, "restore", a],
    [6, "move", a, b],
    [7, "update", a, b],
    [8, "copy", uploads[0].id],
    [11, "delete", a],
    [12, "erase", b],
    [12, "erase", a],
    [13, "erase", uploads[0].id],
  ]);
  expect(JSON.stringify(server.logs)).not.toContain("secret");
});

test("a variable that was left unset, or a null, cannot widen a change to the whole record", async () => {
  const { server, fill, held } = await openDesk();
  const ids = await fill(2, { owner: "ann" });
  const mutations = [
    ["$v: [ID!]", 'deleteRecordUploads(record: "r", ids: $v)'],
    ["$v: [ID!]", 'eraseUploads(selection: { record: "r", ids: $v })'],
    ["$v: [ID!]", 'eraseUploads(selection: { record: "r", ids: $v, all: true })'],
    ["$v: String", 'eraseUploads(selection: { record: "r", slot: $v, all: true })'],
    ["$v: String", "eraseUploads(allOfOwner: $v)"],
    ["$v: String", 'moveUploads(selection: { record: "r", slot: $v, all: true }, record: "q")'],
  ];
  const codeOf = async ([declared, field], variables) =>
    (await server.graphql(`mutation (${declared}) { ${field} { __typename } }`, variables)).errors?.[0].extensions.code;
  for (const mutation of mutations) {
    expect([await codeOf(mutation, {}), await codeOf(mutation, { v: null })]).toEqual([
      "INVALID_INPUT",
      "INVALID_INPUT",
    ]);
  }
  expect(await codeOf(["$v: String", 'deleteRecordUploads(record: "r", owner: $v)'], {})).toBe("INVALID_INPUT");
  expect(await held()).toEqual(ids);
});

test("only the backend sees metadata, and a read that does not ask for it does not fetch it", async () => {
  const { server, stage, store } = await openDesk({ apiKey });
  const [id] = await stage(1, { owner: "ann", metadata: { price: 1 } });
  const ann = server.as(await server.ticket({ owner: "ann" }));
  const { catalog } = server.service;
  const [read, fetched] = [catalog.metadata.bind(catalog), []];
  catalog.metadata = (ids) => fetched.push(ids) && read(ids);
  await store.advance(hour / 2);
  expect((await ann.graphql(`{ upload(id: "${id}") { metadata } }`)).data.upload).toEqual({ metadata: {} });
  await server.graphql("{ uploads { nodes { id filename } } }");
  await server.download(id);
  expect(fetched).toEqual([]);
  expect((await server.graphql("{ uploads { nodes { metadata } } }")).data.uploads.nodes).toEqual([
    { metadata: { price: 1 } },
  ]);
  expect((await ann.json(`/uploads/${id}`)).body.metadata).toEqual({});
});
