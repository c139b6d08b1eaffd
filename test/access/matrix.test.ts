import { describe, expect, test } from "vitest";
import { allRoutes } from "../../src/app.js";
import { createSchema } from "../../src/graphql/schema.js";
import { formOf } from "../support/api.js";
import { apiKey, startService } from "../support/service.js";

// Every caller against every route and operation. The upload in question is pending and the owner's; "stranger" holds
// a ticket for someone else, and "link" holds the upload's signed link. The server has one public policy.
const callers = ["backend", "owner", "stranger", "link", "anonymous", "wrong key"];
const [ok, null_, nothing] = ["ok", "null", "nothing"];

const routes = {
  "POST /uploads": [201, 201, 201, 401, 401, 401],
  "POST /uploads/filepond": [201, 201, 201, 401, 401, 401],
  "DELETE /uploads/filepond": [204, 204, 404, 404, 404, 401],
  "GET /uploads/:id": [200, 200, 404, 403, 401, 401],
  "DELETE /uploads/:id": [204, 204, 404, 403, 404, 401],
  "GET /uploads/:id/content": [200, 200, 404, 200, 401, 401],
  "GET /uploads/:id/content/:name": [200, 200, 404, 200, 401, 401],
  "POST /uploads/raw": [201, 201, 201, 401, 401, 401],
  "PUT /uploads/raw": [201, 201, 201, 401, 401, 401],
  "POST /uploads/raw/:name": [201, 201, 201, 401, 401, 401],
  "PUT /uploads/raw/:name": [201, 201, 201, 401, 401, 401],
  "POST /uploads/tus/": [201, 201, 201, 401, 401, 401],
  "OPTIONS /uploads/tus/": [204, 204, 204, 204, 204, 204],
  "POST /uploads/tus": [201, 201, 201, 401, 401, 401],
  "OPTIONS /uploads/tus": [204, 204, 204, 204, 204, 204],
  "OPTIONS /uploads/tus/:secret/:id": [204, 204, 204, 204, 204, 204],
  // Nothing takes the place of the secret in the URL.
  ...Object.fromEntries(
    ["GET", "HEAD", "POST", "PATCH", "DELETE"].map((method) => [
      `${method} /uploads/tus/:secret/:id`,
      Array(6).fill(404),
    ]),
  ),
  "GET /graphql": [200, 200, 200, 401, 401, 401],
  "POST /graphql": [200, 200, 200, 401, 401, 401],
  "GET /metrics": [200, 403, 403, 401, 401, 401],
  "GET /": [200, 200, 200, 200, 200, 200],
  "GET /assets/*": [200, 200, 200, 200, 200, 200],
  "GET /health": [200, 200, 200, 200, 200, 200],
  "GET /health/live": [200, 200, 200, 200, 200, 200],
  "GET /openapi.json": [200, 200, 200, 200, 200, 200],
};

const outsiders = Array(3).fill("UNAUTHENTICATED");
const backendOnly = [ok, "FORBIDDEN", "FORBIDDEN", ...outsiders];
const selection = 'selection: {record: "r", all: true}';
const operations = {
  upload: ['{ upload(id: "ID") { id } }', [ok, ok, null_, ...outsiders]],
  uploads: ['{ uploads(filter: {owner: "owner"}) { nodes { id } } }', backendOnly],
  uploadsById: ['{ uploadsById(ids: ["ID"]) { id } }', [ok, ok, null_, ...outsiders]],
  uploadsByRecord: ['{ uploadsByRecord(records: ["r"]) { id } }', backendOnly],
  policies: ["{ policies { name } }", backendOnly],
  stats: ["{ stats { pending { count } } }", backendOnly],
  claimUploads: [
    'mutation { claimUploads(input: {ids: ["ID"], record: "r", owner: "owner"}) { replacedIds } }',
    backendOnly,
  ],
  deleteUploads: ['mutation { deleteUploads(ids: ["ID"]) { deletedIds } }', [ok, ok, nothing, ...outsiders]],
  deleteRecordUploads: ['mutation { deleteRecordUploads(record: "r") { __typename } }', backendOnly],
  usage: ['{ usage(tenant: "t") { claimed { count } } }', backendOnly],
  moveUploads: [`mutation { moveUploads(${selection}, record: "s") { __typename } }`, backendOnly],
  updateUploads: [`mutation { updateUploads(${selection}, filename: "b") { __typename } }`, backendOnly],
  restoreUploads: [`mutation { restoreUploads(${selection}) { __typename } }`, backendOnly],
  eraseUploads: ['mutation { eraseUploads(allOfOwner: "owner") { count } }', backendOnly],
  copyUploads: [`mutation { copyUploads(${selection}) { __typename } }`, backendOnly],
  createUploadTicket: ['mutation { createUploadTicket(input: {owner: "x"}) { token } }', backendOnly],
};

/** Calls `attempt` as each caller, each time on a new upload, and returns the outcomes. */
async function asEach(attempt) {
  const server = await startService({ apiKey, policies: { guestbook: { public: true } } });
  const tokens = {
    backend: apiKey,
    owner: await server.ticket({ owner: "owner" }),
    stranger: await server.ticket({ owner: "stranger" }),
    "wrong key": apiKey.replace(/.$/, "0"),
  };
  const outcomes = [];
  for (const caller of callers) {
    const { id } = await server.as(tokens.owner).upload();
    const { url } = (await server.graphql(`{ upload(id: "${id}") { url } }`)).data.upload;
    const search = caller === "link" ? new URL(url).search : "?";
    const outcome = await attempt(
      (path, init) => server.as(tokens[caller]).request(`${path}${search}&query={__typename}`, init),
      id,
    );
    if (![ok, 204].includes(outcome)) expect((await server.json(`/uploads/${id}`)).body.status).toBe("PENDING");
    outcomes.push(outcome);
  }
  return outcomes;
}

const graphqlBody = (query) => ({ method: "POST", headers: { "content-type": "application/graphql" }, body: query });

const otherBodies = {
  "POST /graphql": graphqlBody("{ __typename }"),
  "POST /uploads/raw": { body: "x" },
  "PUT /uploads/raw": { body: "x" },
  "POST /uploads/tus": { body: null, headers: { "tus-resumable": "1.0.0", "upload-length": "1" } },
};

test("the tables cover every route and operation", () => {
  expect(Object.keys(routes).sort()).toEqual(
    allRoutes()
      .map(({ method, path }) => `${method} ${path}`)
      .sort(),
  );
  const schema = createSchema();
  const fields = { ...schema.getQueryType().getFields(), ...schema.getMutationType().getFields() };
  expect(Object.keys(operations).sort()).toEqual(Object.keys(fields).sort());
});

describe(callers.join(", "), () => {
  test.each(Object.entries(routes))("%s", async (route, expected) => {
    const [method, path] = route.split(" ");
    const outcomes = await asEach(async (request, id) => {
      const body = { POST: formOf(["file", "x", "x"]), DELETE: id }[method];
      const init = { method, body, ...otherBodies[route.replace(/\/(:name)?$/, "")] };
      return (await request(path.replace(":id", id).replace("*", "web/page/main.js"), init)).status;
    });
    expect(outcomes).toEqual(expected);
  });

  test.each(Object.entries(operations))("%s", async (name, [query, expected]) => {
    const outcomes = await asEach(async (request, id) => {
      const { data, errors } = await (await request("/graphql", graphqlBody(query.replace("ID", id)))).json();
      if (errors) return errors[0].extensions.code;
      if (data[name] === null || data[name][0] === null) return null_;
      return data[name].deletedIds?.length === 0 ? nothing : ok;
    });
    expect(outcomes).toEqual(expected);
  });
});
