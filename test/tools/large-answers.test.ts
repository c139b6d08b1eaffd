import { expect, test, vi } from "vitest";
import { api, formOf } from "../support/api.js";
import { printedUrl, startNode, startServer } from "../support/cli.js";
import { apiKey, scratch } from "../support/service.js";

vi.setConfig({ testTimeout: 300_000 });

const env = { CLAIMCHECK_API_KEY: apiKey, CLAIMCHECK_MAX_FILES: "500", NODE_OPTIONS: "--max-old-space-size=128" };
const library = new URL("../../dist/index.js", import.meta.url).href;

const servers = {
  serve: () => startServer(scratch(), { env }),
  async handler() {
    const program = `import { createServer } from "node:http";
      import { createClaimcheck } from "${library}";
      const { handler } = await createClaimcheck({ apiKey: "${apiKey}", dataDir: process.argv[1] });
      const server = createServer(handler).listen(0, "127.0.0.1", () => console.log("http://127.0.0.1:" + server.address().port));`;
    const started = startNode(["--input-type=module", "--eval", program, scratch()], { env });
    return { ...api(await printedUrl(started), apiKey), ...started };
  },
};

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const aliased = (field, count = 30, name = "a") => times(count, (index) => `${name}${index}: ${field}`).join(" ");
const long = "x".repeat(1000);

/** Sends the operations three times at once, and resolves to one of the answers. */
async function ask(caller, operations) {
  const init = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(operations) };
  return (await Promise.all(times(3, () => caller.json("/graphql", init))))[0].body;
}

async function expectRefusals(caller, cases) {
  for (const [name, [query, variables, message]] of Object.entries(cases)) {
    const answer = await ask(caller, { query, variables }).catch((error) => expect.fail(`${name}: ${error}`));
    expect(answer.errors?.[0].message, name).toMatch(message);
    expect(answer.errors[0].extensions.code, name).toMatch(/INVALID_INPUT|UNKNOWN_VARIANT/);
    expect(JSON.stringify(answer).length, name).toBeLessThan(2_000_000);
  }
}

test.each(Object.keys(servers))("no query with a ticket ends %s, on a heap of 128 MB", async (how) => {
  const server = await servers[how]();
  const owner = server.as(await server.ticket({ owner: "o" }));
  const idOf = async (...entries) => (await owner.post(formOf(...entries))).body.uploads[0].id;
  const repeated = (id) => ({ ids: Array(1000).fill(id) });
  const plain = repeated(await idOf(["f", "x", "Ж".repeat(120)]));
  const manyFields = repeated(await idOf(["f", "x", "a"], ...times(999, () => ["n", ""])));
  const largeField = repeated(await idOf(["f", "x", "a"], ["n", `Ж${"x".repeat(16_000)}`]));
  const each = (selection, more = "") => `query ($ids: [ID!]! ${more}) { uploadsById(ids: $ids) { ${selection} } }`;
  const unknownKeys = Object.fromEntries(times(60, (index) => [`k${index}`, 1]));
  const filter = "query ($filter: UploadFilter) { uploads(filter: $filter) { __typename } }";

  await expectRefusals(owner, {
    "one long alias": [each(`${"x".repeat(900_000)}: size`), plain, /name of more than 1024/],
    "many aliases": [each(aliased("size", 30, long)), plain, /more than 24 MiB/],
    "long links": [each(aliased("url(kind: CACHEABLE)")), plain, /more than 24 MiB/],
    "many small text fields": [each("fields { name }"), manyFields, /more than 300000 objects/],
    "aliases of __typename": [each(`fields { ${aliased("__typename")} }`), manyFields, /more than 300000 objects/],
    "aliases of a large value": [each(`fields { ${aliased("value")} }`), largeField, /more than 24 MiB/],
    "a failing directive": [
      each(aliased("fields { name @skip(if: $s) }"), "$s: Boolean = true"),
      { ...largeField, s: null },
      /text fields|non-null|reads of fields/,
    ],
    "errors far down a long text": [
      `${" ".repeat(900_000)}${each('url(variant: "nope") '.repeat(300))}`,
      plain,
      /variant/,
    ],
    "a variable that each error quotes": [
      filter,
      { filter: { ...unknownKeys, owner: `Ж${"x".repeat(1e6)}` } },
      /\$filter/,
    ],
    comments: [`${"#\n".repeat(300_000)}{ __typename }`, {}, /more than 10000 lines/],
    "conflicting fields": [each(times(300, (index) => `url(expiresIn: ${index})`).join(" ")), plain, /conflict/],
    introspection: [
      `{ __schema { types { fields { type { ofType { fields { type { ${aliased("kind", 30, long)} } } } } } } } nope }`,
      {},
      /nope/,
    ],
  });

  const { data } = await ask(owner, { query: each("fields { value }"), variables: largeField });
  expect(data.uploadsById.map(({ fields }) => fields[0].value.length)).toEqual(Array(1000).fill(16_001));

  const small = repeated(await idOf(["f", "x", "a"], ["n", "n"]));
  const reads = { query: each(aliased("fields { name }", 20)), variables: small };
  expect((await ask(owner, reads)).data.uploadsById[999].a19).toEqual([{ name: "n" }]);

  const part = { query: each(aliased("size", 10, long)), variables: plain };
  const batch = await ask(server, Array(10).fill(part));
  expect(batch.map(({ errors }) => errors?.[0].extensions.limit)).toEqual([
    ...Array(2).fill(undefined),
    ...Array(8).fill(24 * 1024 * 1024),
  ]);
  expect(server.output.stderr).toBe("");
});

test("the backend's largest listing fits that heap, and none of its repetitions ends the server", async () => {
  const server = await servers.serve();
  const records = times(20, (index) => `r${index}`);
  for (const [index, record] of records.entries()) {
    const note = index < 19 ? [["note", "n"]] : [];
    const { body } = await server.post(formOf(...note, ...times(500, () => ["f", "", "holiday photo.jpg"])));
    await server.claim({ ids: body.uploads.map(({ id }) => id), record });
  }
  const listing = (selection) => `uploadsByRecord(records: $records, first: 500) { ${selection} }`;
  const query = (fields) => `query ($records: [String!]!) { ${fields} }`;
  const everything = `id status formField filename contentType size sha256 image { width height } fields { name value }
    owner policy record slot createdAt expiresAt claimedAt url thumbnail: url(variant: "thumbnail", kind: PERMANENT)`;
  const { data, errors } = await server.graphql(query(listing(everything)), { records });
  expect([errors, data.uploadsByRecord.flat().length]).toEqual([undefined, 10_000]);

  const update = `mutation ($record: String!, $metadata: UploadMetadata) {
    updateUploads(selection: { record: $record, all: true }, metadata: $metadata) { __typename }
  }`;
  // Empty lists take the most memory for their size.
  const metadata = { points: Array(2700).fill([]) };
  for (const record of records.slice(0, 5)) await server.graphql(update, { record, metadata });
  const four = await server.graphql(query(listing("metadata")), { records: records.slice(0, 4) });
  expect(four.data.uploadsByRecord.flat().map((upload) => upload.metadata.points.length)).toEqual(
    Array(2000).fill(2700),
  );

  await expectRefusals(server, {
    listings: [query(aliased(listing("id"))), { records }, /more than 300000 objects/],
    links: [query(listing(aliased("url", 25))), { records }, /more than 40000 url/],
    reads: [query(listing(aliased("fields { name }", 25))), { records }, /more than 20000 reads/],
    metadata: [query(listing("metadata")), { records }, /metadata in one answer/],
    "an error after promises": [query(listing('fields { name } url(variant: "nope")')), { records }, /variant/],
    "a few such errors": [
      query(listing('fields { name } url(variant: "nope")').replace("500", "1")),
      { records },
      /variant/,
    ],
  });
  expect((await server.json("/health/live")).status).toBe(200);
});
